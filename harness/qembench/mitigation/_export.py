"""Writes a data set in the table format."""

import csv
from pathlib import Path

from qembench import Skip
from qembench.mitigation._data import Dataset, Sample, groups_of
from qembench.mitigation._device import Device


def write_table(data: Dataset, folder: Path) -> None:
    """`samples.csv`, with the noisy values that `raw` sees, and `circuits/`."""
    from qiskit import qasm2

    splits = {"train": data.train, "validation": data.validation, "test": data.test}
    device = Device(data.backend())
    files: dict[str, str] = {}
    rows = []
    for name, split in splits.items():
        paulis = [_pauli(sample) for sample in split.samples]
        noisy = device.expectations(split.samples)
        groups = groups_of(split)
        for i, sample in enumerate(split.samples):
            text = qasm2.dumps(sample.circuit)
            row = {
                "circuit": files.setdefault(text, f"circuits/{len(files):05d}.qasm"),
                "observable": paulis[i],
                "noisy": float(noisy[i]),
                "ideal": float(split.ideal[i]),
                "shots": sample.shots,
                "split": name,
                "group": f"{name}-{groups[i]}",
            }
            for reference, values in data.recorded.items():
                row[f"reference_{reference}"] = float(values[i]) if name == "test" else ""
            rows.append(row)

    (folder / "circuits").mkdir()
    for text, file in files.items():
        (folder / file).write_text(text + "\n", encoding="utf-8")
    with (folder / "samples.csv").open("w", newline="", encoding="utf-8") as table:
        writer = csv.DictWriter(table, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def _pauli(sample: Sample) -> str:
    (label, coefficient), *others = sample.observable.to_list()
    if others or coefficient != 1:
        raise Skip("a table holds single Pauli strings, and this task measures weighted sums")
    return label
