"""The stored fit and parts of a divided test, from which later runs go on."""

import logging
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qembench._contract.errors import describe
from qembench._contract.files import write_whole
from qembench._contract.specs import Extent, Outcome

_log = logging.getLogger("qembench")
_FIELDS = ("counts", "cost", "seconds", "provenance")


@dataclass(frozen=True)
class Parts:
    """They are a cache: a damaged file is named, and its work is done again."""

    folder: Path

    def fit(self) -> tuple[Outcome, str, bytes] | None:
        """What the fit measured, and how and with what to bring the method back."""
        if not (found := _read(self.folder / "fit.zip")):
            return None
        return found[0], found[1], found[0].samples["shipment"].tobytes()

    def keep_fit(self, fit: Outcome, how: str, data: bytes) -> None:
        import numpy as np

        samples = {**fit.samples, "shipment": np.frombuffer(data, np.uint8)}
        _write(self.folder / "fit.zip", replace(fit, samples=samples), how)

    def all(self) -> dict[range, Outcome]:
        found = filter(None, map(_read, sorted(self.folder.glob("[0-9]*-*.zip"))))
        return {range(*span): outcome for outcome, span in found}

    def add(self, span: range, part: Outcome) -> None:
        _write(self.folder / f"{span.start}-{span.stop}.zip", part, [span.start, span.stop])

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def apart(parts: Iterable[tuple[range, Outcome]], end: int) -> dict[range, Outcome]:
    """In order: those before `end` that overlap none before them, the longer first."""
    kept, position = {}, 0
    for span, part in sorted(parts, key=lambda each: (each[0].start, -each[0].stop)):
        if position <= span.start and span.stop <= end:
            kept[span], position = part, span.stop
    return kept


def combined(kind: Any, extent: Extent, fit: Outcome, parts: Mapping[range, Outcome]) -> Outcome:
    """The kind's sum, with the notes of the fit and of every part."""
    outcome, every = kind.combine(extent, fit, parts), [fit, *parts.values()]
    notes = {
        name: list(dict.fromkeys(line for each in every for line in each.provenance[name]))
        for name in ("notes", "warnings")
    }
    return replace(outcome, provenance={**outcome.provenance, **notes})


def _write(path: Path, outcome: Outcome, label: object) -> None:
    from qembench._models.container import packed

    document = {name: getattr(outcome, name) for name in _FIELDS}
    document |= {"samples": list(outcome.samples), "label": label}
    write_whole(path, packed(document, list(outcome.samples.values()), "part.json"))


def _read(path: Path) -> tuple[Outcome, Any] | None:
    from qembench._models.container import FAULTS, unpacked

    try:
        document, arrays = unpacked(path.read_bytes(), "part.json")
        samples = dict(zip(document["samples"], arrays, strict=True))
        fields = {name: document[name] for name in _FIELDS}
        return Outcome(metrics={}, samples=samples, **fields), document["label"]
    except FileNotFoundError:
        return None
    except (*FAULTS, KeyError) as error:
        _log.warning("ignoring the damaged file %s: %s", path, describe(error))
        return None
