"""Writes a table and its circuits, with the same bytes on every system."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class KickedIsing:
    """A step is RX(`kick`) on every qubit, then RZZ(`bond`) on each edge. Angles are OpenQASM."""

    qubits: int
    edges: Sequence[tuple[int, int]]
    inputs: Sequence[str]
    kick: str
    bond: str

    def write(self, steps: int, folder: Path) -> str:
        """Returns the file's name for the `circuit` column."""
        step = [f"rx({self.kick}) q;"] + [
            f"cx q[{a}], q[{b}]; rz({self.bond}) q[{b}]; cx q[{a}], q[{b}];" for a, b in self.edges
        ]
        lines = [
            "OPENQASM 3.0;",
            'include "stdgates.inc";',
            *(f"input float[64] {name};" for name in self.inputs),
            f"qubit[{self.qubits}] q;",
            *step * steps,
        ]
        name = f"circuits/steps-{steps:02}.qasm"
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes("".join(f"{line}\n" for line in lines).encode())
        return name


def write_table(rows: Iterable[Mapping[str, object]], folder: Path) -> None:
    first, *rest = rows
    with (folder / "samples.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(first), lineterminator="\n")
        writer.writeheader()
        writer.writerows([first, *rest])
