"""What a task's page says, in a form that both Markdown and HTML can show."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from qembench._contract.journal import Caution
from qembench._contract.plots import Plot
from qembench._contract.row import Row
from qembench._contract.specs import Spec
from qembench._report.costs import cost_plots
from qembench._report.merge import Merged
from qembench._report.names import CAVEAT, Entrants
from qembench._report.notes import Note
from qembench._report.tables import Cell, Table, cell
from qembench._results import terminal
from qembench._results.board import Board, read
from qembench.abilities import HasPlots, has


@dataclass(frozen=True, kw_only=True)
class Page:
    """`link` is where the board is shown: on a page named `file`, or on that of its sweep."""

    file: str
    link: str
    title: str
    merged: Merged
    spec: Spec | None
    note: Note
    entrants: Entrants

    @property
    def board(self) -> Board:
        return self.merged.board

    @property
    def first(self) -> Row:
        return self.board.rows[0]

    @property
    def kind(self) -> str:
        return self.first.provenance["kind"]

    @property
    def metric(self) -> str:
        return self.board.kind.columns[0].heading

    @cached_property
    def rows(self) -> dict[str, Row]:
        return {row.method: row for row in self.board.rows}

    @cached_property
    def ranks(self) -> dict[str, int]:
        """Of the methods that have one, best first."""
        return {row.method: rank for rank, row in self.board.ranked}

    @property
    def winners(self) -> list[str]:
        return [method for method, rank in self.ranks.items() if rank == 1]

    @property
    def warned(self) -> bool:
        return any(isinstance(line, Caution) for line in self.remarks)

    @property
    def caveated(self) -> bool:
        return any(entrant.mark.caveat for entrant in self.entrants.values())

    @property
    def heading(self) -> Cell:
        return Cell(self.title + "\xa0⚠" * self.warned, link=self.link)

    def name(self, method: str) -> Cell:
        return Cell(self.entrants[method].shown, link=self.entrants[method].link)

    def score(self, method: str) -> Cell:
        if method not in self.ranks:
            return Cell("")
        score = cell(self.board.kind.columns[0], self.rows[method])
        return score._replace(best=self.ranks[method] == 1)

    @cached_property
    def remarks(self) -> list[str]:
        return [*map(self.entrants.worded, self.board.remarks())]

    @property
    def caveats(self) -> list[str]:
        """What the notes say of the board and of its rows."""
        marked = [each for each in map(self.entrants.__getitem__, self.ranks) if each.mark.caveat]
        lines = [f"{CAVEAT} {each.name}: {each.mark.caveat}" for each in marked]
        return [line for line in (self.note.remark, *lines) if line]

    @cached_property
    def plots(self) -> Mapping[str, Plot]:
        plots = cost_plots(self.merged)
        if self.ranks and has(self.board.kind, HasPlots):
            plots += self.board.kind.plots(self.board.scored, self.merged.samples)
        return {f"{self.file}.{n}.svg": self.entrants.drawn(p) for n, p in enumerate(plots, 1)}

    @property
    def introduction(self) -> str:
        seeds, machine = self.merged.seeds, self.merged.machine
        listed = ", ".join(map(str, seeds))
        sentences = [
            self.spec.summary if self.spec and not self.note.credit else self.note.credit,
            f"Profile {self.first.profile},",
            f"from seeds {listed}." if len(seeds) > 1 else f"seed {listed}.",
            f"Times are from {machine}." if machine else "",
        ]
        return " ".join(filter(None, sentences))

    @property
    def ranking(self) -> Table:
        board, columns = self.board, self.board.columns()
        return Table(
            ["rank", "method", *(column.heading for column in columns)],
            [
                [
                    Cell(board.place(rank), rank),
                    self.name(row.method),
                    *(cell(c, row) for c in columns),
                ]
                for rank, row in board.ranked
            ],
            words=(1,),
            best=[index for index, (rank, _) in enumerate(board.ranked) if rank == 1],
        )

    @property
    def other_timings(self) -> dict[str, Table]:
        tables = {}
        for machine, rows in self.merged.timings.items():
            columns = [
                column
                for column in self.board.columns()
                if any(read(column, r) != read(column, replace(r, seconds={})) for r in rows)
            ]
            if machine != self.merged.machine:
                cells = [[self.name(row.method), *(cell(c, row) for c in columns)] for row in rows]
                tables[machine] = Table(["method", *(column.heading for column in columns)], cells)
        return tables

    @property
    def published(self) -> dict[str, Table]:
        """For each source, its figures beside ours."""
        settings = self.first.provenance["task_parameters"]
        ours, tables = {row.method: row for row in self.board.scored}, {}
        columns = {column.heading: column for column in self.board.columns()}
        for each in self.spec.published if self.spec else ():
            column = columns.get(each.column)
            if column and all(settings.get(name) == value for name, value in each.where.items()):
                cells = [
                    [
                        Cell(method),
                        Cell(format(value, column.format if "%" in column.format else "g"), value),
                        cell(column, ours[method]) if method in ours else Cell("-"),
                    ]
                    for method, value in each.values.items()
                ]
                headings = ["method", f"{each.column} in the paper", f"{each.column} here"]
                tables[f"{each.column}, from “{each.source}”"] = Table(headings, cells)
        return tables

    @property
    def facts(self) -> dict[str, str]:
        rows = [row for row in self.board.rows if row.scored] or [self.first]
        versions = sorted({
            f"{name} {version}"
            for row in rows
            for name, version in row.provenance["versions"].items()
            if version
        })  # fmt: skip
        settings = self.first.provenance["task_parameters"].items()
        return {
            "Hardware": "; ".join(f"{name}, one thread a cell" for name in self.merged.timings),
            "Task": ", ".join([
                f"version {self.first.provenance['task_version']}",
                *(f"{name}={value}" for name, value in settings if value != "none"),
            ]),
            "Libraries": ", ".join(versions),
            "Commits": ", ".join(sorted({_commit(row) for row in rows} - {""})),
            "Last run": max(row.provenance["created"] for row in rows)[:10],
        }  # fmt: skip

    @property
    def command(self) -> str:
        if file := self.first.provenance.get("imported"):
            return f"qembench report {terminal.printable(shlex.quote(file))} --out site"
        methods = sorted(label for label, entrant in self.entrants.items() if not entrant.recorded)
        words = [
            "qembench run",
            f"--task {shlex.quote(self.note.located(self.first.task))}",
            f"--profile {self.first.profile}",
            *(f"--seed {seed}" for seed in self.merged.seeds),
            *(f"--method {shlex.quote(method)}" for method in methods),
        ]
        lines = [words[0]]
        for word in map(terminal.printable, words[1:]):
            if len(lines[-1]) + len(word) > 90:
                lines.append("   ")
            lines[-1] += f" {word}"
        data = terminal.printable(shlex.quote(self.note.data))
        return (f"qembench data get {data}\n" if self.note.data else "") + " \\\n".join(lines)


def _commit(row: Row) -> str:
    digits, dash, state = (row.provenance.get("commit") or "").partition("-")
    return digits[:7] + dash + state
