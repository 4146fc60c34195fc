"""Data and results in the formats of stim and sinter."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from qembench import Row
from qembench.decoding._data import Dataset
from qembench.decoding._shots import Shots


def write_data(data: Dataset, folder: Path) -> None:
    data.model.to_file(folder / "model.dem")
    if data.circuit is not None:
        data.circuit.to_file(folder / "circuit.stim")
    _write_shots(data.stream(), folder, "")
    if data.training:
        for prefix, shots in zip(("train_", "validation_"), data.training(), strict=True):
            _write_shots([shots], folder, prefix)


def _write_shots(chunks: Iterable[Shots], folder: Path, prefix: str) -> None:
    """Bit-packed rows, one after another, are stim's b8 format."""
    for index, chunk in enumerate(chunks):
        for name, bits in vars(chunk).items():
            if bits is not None:
                with (folder / f"{prefix}{name}.b8").open("ab" if index else "wb") as file:
                    file.write(bits.tobytes())


def write_sinter_csv(rows: Sequence[Row], path: Path) -> None:
    import sinter

    lines = [sinter.CSV_HEADER]
    for row in rows:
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
    """The task's parameters, with sinter's customary d, p and r wherever they are known."""
    sweep = row.provenance.get("sweep", {})
    known = {
        **{name: _value(text) for name, text in row.provenance["task_parameters"].items()},
        "d": sweep.get("distance"),
        "p": sweep.get("p"),
        "r": row.counts.get("rounds"),
        "rounds": row.counts.get("rounds"),
    }
    about = {"task": row.provenance["task_name"], "seed": row.seed, "profile": row.profile}
    return about | {name: value for name, value in known.items() if value is not None}


def _value(text: str) -> object:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return None if text in ("none", "") else text
