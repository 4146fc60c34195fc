"""What a report shows of one board, in a form that suits both Markdown and HTML."""

import shlex
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from qembench._contract.journal import Caution
from qembench._contract.plots import Plot
from qembench._contract.row import Row
from qembench._contract.specs import Column, Published, Spec
from qembench._report.costs import cost_plots
from qembench._report.merge import MergedBoard
from qembench._report.names import CAVEAT_SIGN, MethodNames
from qembench._report.notes import Note
from qembench._report.tables import Cell, Table, figure_cell
from qembench._results.board import Board, read
from qembench._results.terminal import printable

_COMMAND_WIDTH = 90


@dataclass(frozen=True, kw_only=True)
class Page:
    """One board, as the templates see it. Methods are given by their labels.

    Attributes:
        file: The stem of the names of its page and plots.
        link: Where it is shown: on its own page, or on that of its sweep.
        spec: The task's, or None if its plugin is not installed.
    """

    file: str
    link: str
    title: str
    merged: MergedBoard
    spec: Spec | None
    note: Note
    names: MethodNames

    @property
    def board(self) -> Board:
        return self.merged.board

    @property
    def first_row(self) -> Row:
        """The row from which to read what all rows share, such as the task's parameters."""
        return self.board.rows[0]

    @property
    def kind(self) -> str:
        return self.first_row.provenance["kind"]

    @property
    def metric(self) -> str:
        """The heading of the column that ranks the methods."""
        return self.board.kind.columns[0].heading

    @cached_property
    def rows(self) -> dict[str, Row]:
        return {row.method: row for row in self.board.rows}

    @cached_property
    def ranks(self) -> dict[str, int]:
        """The rank of each ranked method, best first."""
        return {row.method: rank for rank, row in self.board.ranked}

    @property
    def winners(self) -> list[str]:
        return [method for method, rank in self.ranks.items() if rank == 1]

    @property
    def has_warning(self) -> bool:
        return any(isinstance(line, Caution) for line in self.remarks)

    @property
    def has_caveat(self) -> bool:
        return any(method.note.caveat for method in self.names.values())

    @property
    def heading(self) -> Cell:
        """The title as a link, marked if the board has a warning."""
        return Cell(f"{self.title}\xa0⚠" if self.has_warning else self.title, link=self.link)

    def method_cell(self, method: str) -> Cell:
        """Give a method's name as a link to its page."""
        return Cell(self.names[method].with_signs, link=self.names[method].link)

    def score(self, method: str) -> Cell:
        """Give the figure that ranks a method, or an empty cell if it has no rank."""
        if method not in self.ranks:
            return Cell("")
        score = figure_cell(self.board.kind.columns[0], self.rows[method])
        return score._replace(best=self.ranks[method] == 1)

    @cached_property
    def remarks(self) -> list[str]:
        """What the rows and their kind say about the board."""
        return [self.names.in_text(line) for line in self.board.remarks()]

    @property
    def caveats(self) -> list[str]:
        """What `notes.toml` says about the board and its ranked methods."""
        lines = [self.note.remark] if self.note.remark else []
        for label in self.ranks:
            method = self.names[label]
            if method.note.caveat:
                lines.append(f"{CAVEAT_SIGN} {method.name}: {method.note.caveat}")
        return lines

    @cached_property
    def plots(self) -> Mapping[str, Plot]:
        """The board's plots, by file name."""
        plots = cost_plots(self.merged)
        if self.ranks:
            plots += self.board.kind.plots(self.board.scored, self.merged.samples)
        return {
            f"{self.file}.{number}.svg": self.names.in_plot(plot)
            for number, plot in enumerate(plots, 1)
        }

    @property
    def introduction(self) -> str:
        """A paragraph on the board's data, profile, seeds and processor."""
        about_data = self.note.credit
        if not about_data and self.spec:
            about_data = self.spec.summary
        seeds = ", ".join(map(str, self.merged.seeds))
        seed_phrase = f"from seeds {seeds}" if len(self.merged.seeds) > 1 else f"seed {seeds}"
        sentences = [about_data, f"Profile {self.first_row.profile}, {seed_phrase}."]
        if self.merged.machine:
            sentences.append(f"Times are from {self.merged.machine}.")
        return " ".join(sentence for sentence in sentences if sentence)

    @property
    def ranking(self) -> Table:
        """The board's main table."""
        columns = self.board.columns()
        headings = ["rank", "method", *(column.heading for column in columns)]
        rows = [
            [Cell(self.board.place(rank), rank), *self._method_row(row, columns)]
            for rank, row in self.board.table
        ]
        return Table(headings, rows, text_columns=(1,), winning_rows=range(len(self.winners)))

    @property
    def other_timings(self) -> dict[str, Table]:
        """A table of times for each processor other than the main table's."""
        tables = {}
        for machine, rows in self.merged.timings.items():
            if machine == self.merged.machine:
                continue
            columns = [column for column in self.board.columns() if _shows_time(column, rows)]
            headings = ["method", *(column.heading for column in columns)]
            tables[machine] = Table(headings, [self._method_row(row, columns) for row in rows])
        return tables

    @property
    def published(self) -> dict[str, Table]:
        """A table for each paper that gives figures for this task with these parameters."""
        if self.spec is None:
            return {}
        parameters = self.first_row.provenance["task_parameters"]
        columns = {column.heading: column for column in self.board.columns()}
        tables = {}
        for paper in self.spec.published:
            applies = all(parameters.get(name) == value for name, value in paper.where.items())
            if applies and paper.column in columns:
                title = f"{paper.column}, from “{paper.source}”"
                tables[title] = self._beside_ours(paper, columns[paper.column])
        return tables

    @property
    def facts(self) -> dict[str, str]:
        """The hardware, parameters, versions and date of the rows, by heading."""
        rows = [row for row in self.board.rows if row.scored] or [self.first_row]
        libraries = {
            f"{name} {version}"
            for row in rows
            for name, version in row.provenance["versions"].items()
            if version
        }
        task = [f"version {self.first_row.provenance['task_version']}"]
        for name, value in self.first_row.provenance["task_parameters"].items():
            if value != "none":
                task.append(f"{name}={value}")
        return {
            "Hardware": "; ".join(f"{name}, one thread a cell" for name in self.merged.timings),
            "Task": ", ".join(task),
            "Libraries": ", ".join(sorted(libraries)),
            "Commits": ", ".join(sorted({_short_commit(row) for row in rows} - {""})),
            "Last run": max(row.provenance["created"] for row in rows)[: len("YYYY-MM-DD")],
        }

    @property
    def command(self) -> str:
        """The shell commands that reproduce the board."""
        provenance = self.first_row.provenance
        if provenance.get("imported"):
            files = provenance.get("imported_files", [provenance["imported"]])
            return f"qembench report {' '.join(map(_quoted, files))} --out site"

        methods = sorted(label for label, method in self.names.items() if not method.is_recorded)
        options = [
            f"--task {_quoted(self.note.with_folder(self.first_row.task))}",
            f"--profile {printable(self.first_row.profile)}",
            *(f"--seed {seed}" for seed in self.merged.seeds),
            *(f"--method {_quoted(method)}" for method in methods),
        ]
        lines = ["qembench run"]
        for option in options:
            if len(lines[-1]) + len(option) > _COMMAND_WIDTH:
                lines.append("   ")
            lines[-1] += f" {option}"
        run = " \\\n".join(lines)
        return f"qembench data get {_quoted(self.note.data)}\n{run}" if self.note.data else run

    def _method_row(self, row: Row, columns: Sequence[Column]) -> list[Cell]:
        return [self.method_cell(row.method), *(figure_cell(column, row) for column in columns)]

    def _beside_ours(self, paper: Published, column: Column) -> Table:
        """Set a paper's figures beside this board's."""
        number_format = column.format if "%" in column.format else "g"
        rows = []
        for method, value in paper.values.items():
            ours = figure_cell(column, self.rows[method]) if method in self.ranks else Cell("-")
            rows.append([Cell(method), Cell(format(value, number_format), value), ours])
        return Table(["method", f"{paper.column} in the paper", f"{paper.column} here"], rows)


def methods_by_mean_rank(pages: Sequence[Page]) -> list[str]:
    """List the methods that any board ranks, best first, by mean rank as a share of the board."""
    shares = defaultdict(list)
    for page in pages:
        for method, rank in page.ranks.items():
            shares[method].append((rank - 0.5) / len(page.ranks))
    # Rounding keeps equal means equal, whatever the order of their terms.
    return sorted(shares, key=lambda method: (round(statistics.fmean(shares[method]), 9), method))


def names_across(pages: Sequence[Page]) -> MethodNames:
    """Gather the methods' names from several boards, without the caveats of any single board."""
    return MethodNames(
        {label: method.without_caveat() for page in pages for label, method in page.names.items()}
    )


def credits_of(pages: Sequence[Page]) -> list[str]:
    """List the distinct credits for the data of several boards."""
    return list(dict.fromkeys(page.note.credit for page in pages if page.note.credit))


def _shows_time(column: Column, rows: Sequence[Row]) -> bool:
    """Say whether a column's value changes when the rows lose their times."""
    return any(read(column, row) != read(column, replace(row, seconds={})) for row in rows)


def _quoted(argument: str) -> str:
    return printable(shlex.quote(argument))


def _short_commit(row: Row) -> str:
    """Shorten a row's commit to seven digits, keeping a suffix such as "-dirty"."""
    digits, dash, suffix = (row.provenance.get("commit") or "").partition("-")
    return digits[:7] + dash + suffix
