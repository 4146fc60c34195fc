"""Lets every decoding input be gzipped."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qembench import read_bytes

MAX_DECOMPRESSED_BYTES = 2**28
"""Only decompressing shows a file's true size, and this much takes about a second."""

_GZIP_SIGNATURE = b"\x1f\x8b\x08"


def without_gz(path: Path) -> Path:
    """Drop a final ".gz", which leaves the suffix that names the format."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def find_file(folder: Path, name: str) -> Path | None:
    """Return the file with this name, or else its gzipped form, or else None."""
    candidates = folder / name, folder / f"{name}.gz"
    return next((path for path in candidates if path.is_file()), None)


def is_gzipped(path: Path) -> bool:
    """Return whether a file starts as gzip does, whatever its name."""
    with path.open("rb") as file:
        return file.read(len(_GZIP_SIGNATURE)) == _GZIP_SIGNATURE


@contextmanager
def decompressed(path: Path) -> Iterator[Path]:
    """Give a file with the plain bytes of `path`, for libraries that open files themselves."""
    # Packed bits can start with gzip's signature by chance. `read_bytes` allows for that, but only
    # within its limit, and a plain file may be larger.
    is_large_and_plainly_named = (
        path.stat().st_size > MAX_DECOMPRESSED_BYTES and without_gz(path) == path
    )
    if not is_gzipped(path) or is_large_and_plainly_named:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "decompressed")
        plain.write_bytes(read_bytes(path, max_bytes=MAX_DECOMPRESSED_BYTES))
        yield plain
