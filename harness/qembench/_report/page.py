"""What a task's page says, in a form that both Markdown and HTML can show."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from qembench._contract.plots import Plot
from qembench._contract.row import Metric, Row
from qembench._contract.specs import Column, Spec
from qembench._report.costs import cost_plots
from qembench._report.merge import Merged
from qembench._report.notes import Note
from qembench._results import terminal
from qembench._results.board import number, read
from qembench.abilities import HasPlots, has


class Cell(NamedTuple):
    text: str
    order: float | None = None
    interval: str = ""


@dataclass(frozen=True)
class Table:
    """`best` holds the rows in first place, and `name` the column that names a row."""

    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    name: int = 0
    best: Sequence[int] = ()


@dataclass(frozen=True, kw_only=True)
class Page:
    file: str
    title: str
    merged: Merged
    spec: Spec | None
    note: Note
    plots: Mapping[str, Plot] = field(default_factory=dict)

    @property
    def first(self) -> Row:
        return self.merged.board.rows[0]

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
        board, columns = self.merged.board, self.merged.board.columns()
        return Table(
            ["rank", "method", *(column.heading for column in columns)],
            [
                [Cell(board.place(rank), rank), Cell(row.method), *(cell(c, row) for c in columns)]
                for rank, row in board.ranked
            ],
            name=1,
            best=[index for index, (rank, _) in enumerate(board.ranked) if rank == 1],
        )

    @property
    def other_timings(self) -> dict[str, Table]:
        tables = {}
        for machine, rows in self.merged.timings.items():
            columns = [
                column
                for column in self.merged.board.columns()
                if any(read(column, r) != read(column, replace(r, seconds={})) for r in rows)
            ]
            if machine != self.merged.machine:
                cells = [[Cell(row.method), *(cell(c, row) for c in columns)] for row in rows]
                tables[machine] = Table(["method", *(column.heading for column in columns)], cells)
        return tables

    @property
    def published(self) -> dict[str, Table]:
        """For each source, its figures beside ours."""
        settings = self.first.provenance["task_parameters"]
        ours, tables = {row.method: row for row in self.merged.board.scored}, {}
        columns = {column.heading: column for column in self.merged.board.columns()}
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
        rows = [row for row in self.merged.board.rows if row.scored] or [self.first]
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
        methods = sorted({r.method for r in self.merged.board.rows if not _is_recorded(r)})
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


def plots_of(merged: Merged) -> list[Plot]:
    board = merged.board
    plots = cost_plots(merged)
    if board.ranked and has(board.kind, HasPlots):
        plots += board.kind.plots(board.scored, merged.samples)
    return plots


def cell(column: Column, row: Row) -> Cell:
    text, bracket, interval = terminal.cell(column, row).partition(" [")
    shown = isinstance(read(column, row), Metric) and bracket
    return Cell(text, number(column, row), f"[{interval}" if shown else "")


def _commit(row: Row) -> str:
    digits, dash, state = (row.provenance.get("commit") or "").partition("-")
    return digits[:7] + dash + state


def _is_recorded(row: Row) -> bool:
    return row.method.startswith("recorded[")
