"""Writes a task's data in stim's formats, and rows in sinter's, for `qembench export`."""

import logging
import shutil
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from qembench import InputError, Row
from qembench.decoding._data import Dataset
from qembench.decoding._shots import Shots, packed_width
from qembench.decoding._splitting.totals import is_estimate

_log = logging.getLogger("qembench")


def write_data(data: Dataset, folder: Path) -> None:
    """Write the error model, the circuit if there is one, and all shots as b8 files."""
    _require_disk_space(data, folder)
    data.model.to_file(folder / "model.dem")
    if data.circuit is not None:
        data.circuit.to_file(folder / "circuit.stim")
    _write_shots(data.stream(), folder, prefix="")
    if data.training:
        train, validation = data.training()
        _write_shots([train], folder, prefix="train_")
        _write_shots([validation], folder, prefix="validation_")


def _require_disk_space(data: Dataset, folder: Path) -> None:
    """Refuse test shots that cannot fit on the disk, before any is sampled."""
    bits = [data.model.num_detectors, data.model.num_observables]
    if data.code is not None:
        bits.append(2 * data.code.qubits)
    size = data.shots * sum(map(packed_width, bits))
    free = shutil.disk_usage(folder).free
    if size > free:
        raise InputError(
            f"the export would take {size / 1e9:,.1f} GB for {data.shots:,} shots; the limit is "
            f"the {free / 1e9:,.1f} GB free on that disk. Ask for fewer with shots="
        )


def _write_shots(chunks: Iterable[Shots], folder: Path, prefix: str) -> None:
    """Write a file for each array of `Shots`. Bit-packed rows, one after another, are b8."""
    for index, chunk in enumerate(chunks):
        mode = "wb" if index == 0 else "ab"
        for name, bits in vars(chunk).items():
            if bits is not None:
                with (folder / f"{prefix}{name}.b8").open(mode) as file:
                    file.write(bits.tobytes())


def write_sinter_csv(rows: Sequence[Row], path: Path) -> None:
    """Write rows as a statistics file that `sinter plot` can read.

    That format holds counts of shots and errors, so estimates from splitting are left out.
    """
    import sinter

    counted = [row for row in rows if not is_estimate(row)]
    if len(counted) < len(rows):
        _log.warning(
            "%s holds only counted errors, so estimates from splitting are only in rows.csv",
            path.name,
        )
    lines = [sinter.CSV_HEADER]
    for row in counted:
        stats = sinter.TaskStats(
            strong_id=row.provenance["key"],
            decoder=row.method,
            json_metadata=_metadata(row),
            shots=row.counts["shots"],
            errors=row.counts["errors"],
            discards=row.counts.get("discards", 0),
            seconds=row.seconds.get("predict", 0.0),
        )
        lines.append(stats.to_csv_line())
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _metadata(row: Row) -> dict[str, object]:
    """Return the task's parameters, with sinter's customary d, p and r wherever they are known."""
    sweep = row.provenance.get("sweep", {})
    parameters = {
        name: _json_value(text) for name, text in row.provenance["task_parameters"].items()
    }
    rounds = row.counts.get("rounds")
    customary = {"d": sweep.get("distance"), "p": sweep.get("p"), "r": rounds, "rounds": rounds}
    metadata = {"task": row.provenance["task_name"], "seed": row.seed, "profile": row.profile}
    for name, value in [*parameters.items(), *customary.items()]:
        if value is not None:
            metadata[name] = value
    return metadata


def _json_value(text: str) -> object:
    """Turn a parameter's stored text back into a number or None, where it is one."""
    for number_type in (int, float):
        with suppress(ValueError):
            return number_type(text)
    return None if text in ("none", "") else text
