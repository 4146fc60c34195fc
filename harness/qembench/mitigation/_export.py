"""Writes a mitigation data set as a table, in the format that the task `qem-table` reads."""

import csv
import shutil
from pathlib import Path

from qembench import InputError, Skip, inert
from qembench.mitigation._data import Dataset, groups_of
from qembench.mitigation._device import Device
from qembench.mitigation._sample import Sample, Symmetry

_LEAST_BYTES_PER_GATE = len("x q[0];\n")


def write_table(data: Dataset, folder: Path) -> None:
    """Write `samples.csv`, and a QASM file under `circuits/` for each distinct circuit.

    The noisy values are those that a method sees. So if the device drifts, the test rows are from
    after the drift, as for `raw`, and the labelled rows from before it.

    Raises:
        Skip: The task fits each group apart, which a table cannot say.
        InputError: The files would not fit on the disk.
    """
    from qiskit import qasm2

    if data.fit_per_group:
        raise Skip("a table cannot say that methods are fitted afresh for each group")
    _require_room(data, folder)
    fit_device = Device(data.backend())
    test_device = Device(data.drifted()) if data.drifted else fit_device
    file_by_text: dict[str, str] = {}
    rows = []
    for name, split, device in (
        ("train", data.train, fit_device),
        ("validation", data.validation, fit_device),
        ("test", data.test, test_device),
    ):
        noisy = device.expectations(split.samples)
        amplified = device.amplified(split.samples)
        groups = groups_of(split)
        for i, sample in enumerate(split.samples):
            new_file = f"circuits/{len(file_by_text):05d}.qasm"
            row = {
                "circuit": file_by_text.setdefault(qasm2.dumps(sample.circuit), new_file),
                "observable": _observable_cell(sample),
                "noisy": float(noisy[i]),
                **{f"noisy_x{factor:g}": value for factor, value in amplified[i].items()},
                "ideal": float(split.ideal[i]),
                "shots": sample.shots,
                "split": name,
                "group": f"{name}-{groups[i]}",
            }
            if sample.symmetry:
                row["symmetry"] = _symmetry_cell(sample.symmetry)
            for reference, values in data.recorded.items():
                row[f"reference_{reference}"] = float(values[i]) if name == "test" else ""
            rows.append(row)

    (folder / "circuits").mkdir()
    for text, file in file_by_text.items():
        (folder / file).write_text(text + "\n", encoding="utf-8")
    columns = dict.fromkeys(column for row in rows for column in row)
    with (folder / "samples.csv").open("w", newline="", encoding="utf-8") as table:
        writer = csv.DictWriter(table, columns)
        writer.writeheader()
        writer.writerows(rows)


def _require_room(data: Dataset, folder: Path) -> None:
    """Refuse, before anything is simulated, an export that cannot fit on the folder's disk.

    The size grows with the samples and their gates, but not with their shots.
    """
    samples = [s for split in (data.train, data.validation, data.test) for s in split.samples]
    circuits = {id(sample.circuit): sample.circuit for sample in samples}.values()
    size = _LEAST_BYTES_PER_GATE * sum(len(circuit) for circuit in circuits)
    size += sum(len(sample.observable) * sample.observable.num_qubits for sample in samples)
    free = shutil.disk_usage(folder).free
    if size > free:
        raise InputError(
            f"the export would take at least {size / 1e6:,.1f} MB for {len(samples):,} samples; "
            f"the limit is the {free / 1e6:,.1f} MB free on that disk. Ask for fewer samples"
        )


def _observable_cell(sample: Sample) -> object:
    """Return an observable as text: a bare Pauli string, or a sum such as "0.5*ZI - 2.0*XX"."""
    terms = sample.observable.to_list()
    if [weight for _, weight in terms] == [1]:
        return terms[0][0]
    text = " + ".join(f"{float(weight.real)!r}*{label}" for label, weight in terms)
    return inert(text.replace("+ -", "- "))  # lest a spreadsheet take a leading - for a formula


def _symmetry_cell(symmetry: Symmetry) -> str:
    """Return a symmetry as an equation, such as "Z0 + Z1 = 0" or "Z0 Z1 = -1"."""
    factors = [f"Z{qubit}" for qubit in symmetry.qubits]
    if symmetry.parity:
        return f"{' '.join(factors)} = {(-1) ** symmetry.ones}"
    return f"{' + '.join(factors)} = {len(factors) - 2 * symmetry.ones}"
