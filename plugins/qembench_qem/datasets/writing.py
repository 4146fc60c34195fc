"""Writes a table and its circuits, with the same bytes on every system."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class KickedIsing:
    """A kicked Ising circuit: each step is RX on every qubit, and then RZZ on each edge.

    Attributes:
        inputs: The names of its parameters, to which the table's columns give values.
        kick: The angle of RX, as an OpenQASM expression.
        bond: The angle of RZZ, likewise.
    """

    qubits: int
    edges: Sequence[tuple[int, int]]
    inputs: Sequence[str]
    kick: str
    bond: str

    def write(self, steps: int, folder: Path) -> str:
        """Write so many steps as OpenQASM 3, and return the file's name relative to `folder`."""
        step = [f"rx({self.kick}) q;"]
        for control, target in self.edges:
            cx = f"cx q[{control}], q[{target}];"
            step.append(f"{cx} rz({self.bond}) q[{target}]; {cx}")
        lines = [
            "OPENQASM 3.0;",
            'include "stdgates.inc";',
            *(f"input float[64] {name};" for name in self.inputs),
            f"qubit[{self.qubits}] q;",
            *(step * steps),
        ]
        return write_circuit(f"steps-{steps:02}", lines, folder)


def write_circuit(stem: str, lines: Iterable[str], folder: Path) -> str:
    """Write lines of OpenQASM to a file, and return the file's name relative to `folder`."""
    name = f"circuits/{stem}.qasm"
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_bytes("".join(f"{line}\n" for line in lines).encode())
    return name


def write_table(
    rows: Iterable[Mapping[str, object]], folder: Path, name: str = "samples.csv"
) -> None:
    """Write a table, with the keys of the first row as its columns."""
    first, *rest = rows
    with (folder / name).open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(first), lineterminator="\n")
        writer.writeheader()
        writer.writerows([first, *rest])
