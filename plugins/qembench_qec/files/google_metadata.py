"""Reads what a folder of Google's data says about its experiment: code, basis, distance, rounds."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qembench import InputError, read_text
from qembench_qec.files.compression import without_gz
from qembench_qec.files.folders import label

_SYCAMORE_NAME = re.compile(
    r"(?P<code>\w+?)_b(?P<basis>[XZ])_d(?P<distance>\d+)_r(?P<rounds>\d+)_(?P<patch>center\w+)"
)
_WILLOW_NAME = re.compile(r"d(?P<distance>\d+)_(?P<patch>at_q\w+)/(?P<basis>[XZ])/r(?P<rounds>\d+)")
_YAML_ENTRY = re.compile(r"""^(\w+):[ \t]*["']?([^\s"'#]+)""", re.MULTILINE)  # the files are flat
_MAX_FILE_BYTES = 2**24


@dataclass(frozen=True, kw_only=True)
class Metadata:
    """The description of one memory experiment. What its folder does not say is None.

    Attributes:
        patch: Where on the chip the code lies, or else the folder's name.
    """

    code: str
    patch: str
    basis: str | None
    distance: int | None
    rounds: int | None


def read_metadata(folder: Path, file: Path | None) -> Metadata:
    """Describe an experiment from its properties.yml or metadata.json, or its folder's name."""
    name = label(folder)
    match = _SYCAMORE_NAME.fullmatch(name) or _WILLOW_NAME.fullmatch(name)
    named = match.groupdict() if match else {}
    stated = _read_entries(file) if file else {}
    if "rounds" not in stated and "cycles" in stated:  # Google uses both words
        stated["rounds"] = stated["cycles"]
    values = named | stated
    return Metadata(
        code=named.get("code", "surface_code").replace("_", " "),
        patch=named.get("patch", name),
        basis=values.get("basis"),
        distance=_whole_number(values, "distance", file or folder),
        rounds=_whole_number(values, "rounds", file or folder),
    )


def _read_entries(path: Path) -> dict[str, Any]:
    """Return the file's top-level entries, with keys in lower case."""
    text = read_text(path, max_bytes=_MAX_FILE_BYTES)
    if without_gz(path).suffix == ".yml":
        entries = _YAML_ENTRY.findall(text)
    else:
        try:
            entries = list(json.loads(text).items())
        except (ValueError, AttributeError, RecursionError) as error:
            raise InputError(f"{path} is not a JSON object: {error}") from None
    return {key.lower(): value for key, value in entries}


def _whole_number(values: dict[str, Any], name: str, source: Path) -> int | None:
    if name not in values:
        return None
    match = re.fullmatch(r"0*([1-9]\d{0,8})(?:\.0+)?", str(values[name]))
    if not match:
        raise InputError(
            f"{source}: {name} must be a whole number above 0 and below a billion, "
            f"not {values[name]!r}"
        )
    return int(match[1])
