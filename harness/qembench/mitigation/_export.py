"""Writes a data set in the table format."""

import csv
from pathlib import Path

from qembench import Skip, inert
from qembench.mitigation._data import Dataset, groups_of
from qembench.mitigation._device import Device
from qembench.mitigation._sample import Sample


def write_table(data: Dataset, folder: Path) -> None:
    """`samples.csv`, with the noisy values that `raw` sees, and `circuits/`."""
    from qiskit import qasm2

    if data.fit_per_group:
        raise Skip("a table cannot say that methods are fitted afresh for each group")
    splits = {"train": data.train, "validation": data.validation, "test": data.test}
    device = Device(data.backend())
    files: dict[str, str] = {}
    rows = []
    for name, split in splits.items():
        noisy, amplified = device.expectations(split.samples), device.amplified(split.samples)
        groups = groups_of(split)
        for i, sample in enumerate(split.samples):
            text = qasm2.dumps(sample.circuit)
            row = {
                "circuit": files.setdefault(text, f"circuits/{len(files):05d}.qasm"),
                "observable": _observable(sample),
                "noisy": float(noisy[i]),
                **{f"noisy_x{factor:g}": value for factor, value in amplified[i].items()},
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
        writer = csv.DictWriter(table, {name: None for row in rows for name in row})
        writer.writeheader()
        writer.writerows(rows)


def _observable(sample: Sample) -> object:
    terms = sample.observable.to_list()
    if [weight for _, weight in terms] == [1]:
        return terms[0][0]
    text = " + ".join(f"{float(weight.real)!r}*{label}" for label, weight in terms)
    return inert(text.replace("+ -", "- "))
