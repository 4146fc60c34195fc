"""sinter's CSV, as rows that share no shots with any other."""

import csv
import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from numpy.typing import NDArray
from toolz import groupby

from qembench import InputError, Row, read_text
from qembench.decoding import _totals
from qembench.decoding._data import Sweep

_COLUMNS = ("shots", "errors", "discards", "seconds", "decoder", "json_metadata")


def read_sinter_csv(path: Path) -> list[tuple[Row, Mapping[str, NDArray[Any]]]] | None:
    """Lines of one decoder and one `json_metadata` add up."""
    text = read_text(path).splitlines(keepends=True)
    start = next((n for n, line in enumerate(text[:20]) if "json_metadata" in line.lower()), None)
    if start is None:
        return None
    lines = list(_lines(path, text, start))
    groups = groupby(
        lambda line: (json.dumps(line["about"], sort_keys=True), line["decoder"]), lines
    )
    created = datetime.fromtimestamp(path.stat().st_mtime, UTC).isoformat(timespec="milliseconds")
    rows = [_row(own, key, path.name, created) for key, own in groups.items()]
    if not (found := [row for row in rows if row]):
        raise InputError(f"{path} holds no shots that were not discarded")
    return found


def _lines(path: Path, text: list[str], start: int) -> Iterator[dict[str, Any]]:
    """A spreadsheet may have put lines above the header, which is at `start`."""
    delimiter = max(",;\t", key=text[start].count)
    reader = csv.reader(text[start:], delimiter=delimiter, skipinitialspace=True)
    names = [name.strip().lower() for name in next(reader)]
    if lacking := [name for name in _COLUMNS if name not in names]:
        raise InputError(f"{path} lacks sinter's column {', '.join(lacking)}")
    for cells in reader:
        line = dict(zip(names, (cell.strip() for cell in cells), strict=False))
        if not any(line.values()) or line.get("shots", "").lower() == "shots":  # files were joined
            continue
        try:
            numbers = {name: float(line[name].replace(",", ".")) for name in _COLUMNS[:4]}
            whole = all(numbers[name].is_integer() for name in _COLUMNS[:3])
            if not (whole and min(numbers.values()) >= 0 and numbers["seconds"] < 1e18):
                raise ValueError("counts must be whole numbers, and no figure negative")
            if numbers["errors"] + numbers["discards"] > numbers["shots"]:
                raise ValueError("it has more errors and discards than shots")
            about = json.loads(line["json_metadata"] or "null")
        except (ValueError, KeyError) as error:
            cause = f"it ends before {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{path}, line {start + reader.line_num}: {cause}") from None
        about = about if isinstance(about, dict) else {"": about or line.get("strong_id", "")}
        yield {**numbers, "decoder": line["decoder"], "about": about}


def _row(
    lines: list[dict[str, Any]], key: tuple[str, str], file: str, created: str
) -> tuple[Row, Mapping[str, NDArray[Any]]] | None:
    shots, errors, discards = (int(sum(line[name] for line in lines)) for name in _COLUMNS[:3])
    if shots == discards:
        return None
    about = lines[0]["about"]
    sweep, rounds = Sweep.of(about)
    observables = about["k"] if type(about.get("k")) is int and about["k"] > 0 else 1
    settings = {name: str(value) for name, value in sorted(about.items())}
    row = Row(
        task=",".join(f"{name}={value}".lstrip("=") for name, value in settings.items()) or file,
        method=key[1],
        seed=0,
        profile="standard",
        status="ok",
        metrics=_totals.rates(errors, shots - discards, rounds, observables),
        counts={"shots": shots, "errors": errors}
        | {name: n for name, n in {"discards": discards, "rounds": rounds}.items() if n},
        seconds={"predict": sum(line["seconds"] for line in lines)},
        provenance={
            "kind": "decoding",
            "key": _digest(*key)[:32],
            "board": _digest(key[0])[:16],
            "task_name": "sinter",
            "task_version": "1",
            "task_parameters": settings,
            "method_version": "1",
            "versions": {},
            "created": created,
            "cpu": "sinter's machine",
            "imported": file,
            "task_notes": ["From sinter: no shots are paired, and times include sampling."],
            **({"sweep": asdict(sweep)} if sweep else {}),
        },
    )
    return row, _totals.totals(errors, shots - discards, _totals.UNPAIRED)


def _digest(*parts: str) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()
