"""The types of output that commands write, and how each is recognised by its content.

Content matters for files that no manifest lists (see `outputs`): models, which need none, and
whatever qembench wrote before it kept manifests. The patterns below describe that older output,
so they stay as they are when a template or a column changes.
"""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

_HEAD_BYTES = 2**20  # Enough for the first line of a very wide table.


@dataclass(frozen=True)
class OutputType:
    """One type of output. A command only ever replaces output of its own type.

    Attributes:
        name: What a message calls one such file.
        recognises: Tells by an existing file's content whether qembench wrote it.
        has_manifest: Whether the files are listed in a manifest as they are written.
        is_cache: Whether the output is a cache. A file that has changed is then taken to be
            damaged, and is replaced. Listed files that the new output lacks are deleted.
    """

    name: str
    recognises: Callable[[Path], bool]
    has_manifest: bool = True
    is_cache: bool = False


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES).replace(b"\r\n", b"\n")


def _is_model(path: Path) -> bool:
    """Check for a zip file whose first member is `model.json`, dated 1 January 1980."""
    with path.open("rb") as file:
        header = file.read(40)
    # The offsets are those of a zip file's local header: signature, time and date, and name.
    return (header[:4], header[10:14], header[30:]) == (b"PK\3\4", b"\0\0\x21\0", b"model.json")


_REPORT_OPENINGS = {
    ".html": r"<!doctype html>\n(.*\n){4}<title>.* · qembench</title>\n",
    ".md": r"# Which method is best, and at what cost\?\n"
    r"|# .*\n\n\[(All boards|All methods|Front page)\]\((\.\./)?(boards|README)\.md(#methods)?\)\.",
    ".csv": r"task,method,seeds,profile,status,rank,",
    ".svg": r'<svg xmlns:xlink="[^"]*" width="460\.8pt"[\s\S]*#1c2430',  # Our width, and our ink.
}


def _is_report_file(path: Path) -> bool:
    opening = _REPORT_OPENINGS.get(path.suffix)
    return bool(opening and re.match(opening.encode(), _head(path)))


_EXPORT_OPENINGS = {
    "rows.csv": rb"task,method,seed,profile,status,rank,(.*,)?reason[,\n]",
    # Sinter's own files have the same header, but not this metadata.
    "sinter.csv": rb' *shots,.*json_metadata.*\n(?=.*""profile"":)(?=.*""seed"":).*""task"":',
}


def _is_exported_results(path: Path) -> bool:
    opening = _EXPORT_OPENINGS.get(path.name)
    return bool(opening and re.match(opening, _head(path)))


def _is_predictions(path: Path) -> bool:
    """Check that a table ends with the columns that `predict` adds."""
    try:
        columns = _column_names(path)
    except (ValueError, TypeError):
        return False
    added = ["row", "mitigated", "mitigated_low", "mitigated_high"]
    return columns[-2:] == added[:2] or columns[-4:] == added


def _column_names(path: Path) -> list[str]:
    suffix = path.suffix.lower()
    if suffix == ".parquet":
        import pyarrow.parquet

        return pyarrow.parquet.read_schema(path).names
    first_line = _head(path).partition(b"\n")[0].decode()
    if suffix == ".jsonl":
        return list(json.loads(first_line))
    return first_line.split("\t" if suffix == ".tsv" else ",")


MODEL = OutputType("model", _is_model, has_manifest=False)
REPORT = OutputType("report file", _is_report_file)
EXPORTED_RESULTS = OutputType("export", _is_exported_results)
PREDICTIONS = OutputType("table of predictions", _is_predictions)
