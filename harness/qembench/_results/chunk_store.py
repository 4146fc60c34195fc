"""Stores a fitted method and the finished chunks of its test, so that a later run can resume.

A chunk is a range of a test's units, such as a decoder's shots 0 to 4,095.
"""

import logging
import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qembench._contract.errors import describe
from qembench._contract.files import write_whole
from qembench._contract.specs import Outcome

_log = logging.getLogger("qembench")

_JSON_FIELDS = ("counts", "cost", "seconds", "provenance")
# Stored files have these names, which must therefore stay.
_DOCUMENT_NAME = "part.json"
_SERIALIZED_FIT = "shipment"


@dataclass(frozen=True)
class ChunkStore:
    """One cell's folder under `parts/`, with `fit.zip` and a `START-STOP.zip` for each chunk.

    The folder is a cache. A damaged file gets a warning, and its work is done again.
    """

    folder: Path

    def load_fit(self) -> tuple[Outcome, str, bytes] | None:
        """Return the arguments of the last `save_fit`, or None if there was none."""
        stored = _read(self.folder / "fit.zip")
        if stored is None:
            return None
        fit, how = stored
        return fit, how, fit.samples[_SERIALIZED_FIT].tobytes()

    def save_fit(self, fit: Outcome, how: str, data: bytes) -> None:
        """Store what the fit measured, the serialised method, and `how` it was serialised."""
        import numpy as np

        samples = {**fit.samples, _SERIALIZED_FIT: np.frombuffer(data, np.uint8)}
        _write(self.folder / "fit.zip", replace(fit, samples=samples), label=how)

    def load_chunks(self) -> dict[range, Outcome]:
        """Return every stored chunk. Those of different runs may overlap."""
        stored = filter(None, map(_read, sorted(self.folder.glob("[0-9]*-*.zip"))))
        return {range(start, stop): outcome for outcome, (start, stop) in stored}

    def save_chunk(self, span: range, outcome: Outcome) -> None:
        path = self.folder / f"{span.start}-{span.stop}.zip"
        _write(path, outcome, label=[span.start, span.stop])

    def clear(self) -> None:
        """Delete the fit and all chunks."""
        shutil.rmtree(self.folder, ignore_errors=True)


def _write(path: Path, outcome: Outcome, label: object) -> None:
    """Write an outcome without its metrics, and a JSON value that says what it is."""
    from qembench._models.container import packed

    document = {name: getattr(outcome, name) for name in _JSON_FIELDS}
    document |= {"samples": list(outcome.samples), "label": label}
    write_whole(path, packed(document, list(outcome.samples.values()), _DOCUMENT_NAME))


def _read(path: Path) -> tuple[Outcome, Any] | None:
    """Return a file's outcome and label, or None if the file is missing or damaged."""
    from qembench._models.container import FAULTS, unpacked

    try:
        document, arrays = unpacked(path.read_bytes(), _DOCUMENT_NAME)
        samples = dict(zip(document["samples"], arrays, strict=True))
        fields = {name: document[name] for name in _JSON_FIELDS}
        return Outcome(metrics={}, samples=samples, **fields), document["label"]
    except FileNotFoundError:
        return None
    except (*FAULTS, KeyError) as error:
        _log.warning("ignoring the damaged file %s: %s", path, describe(error))
        return None
