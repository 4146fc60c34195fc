"""Reads files within a size limit, and writes them atomically."""

import gzip
import io
import os
import uuid
import zlib
from pathlib import Path

from qembench._contract.errors import InputError

_GZIP_SIGNATURE = b"\x1f\x8b\x08"
_BLOCK_BYTES = 2**24
_MAX_DEFLATE_RATIO = 1032  # Deflate needs two bits for its longest match, of 258 bytes.


def read_bytes(path: Path, *, max_bytes: int = 2**30) -> bytes:
    """Read a file, and decompress it if it is gzipped.

    Packed bits can start with gzip's signature by chance. So a file that does not decompress is
    returned as it is, unless its name ends in .gz.

    Raises:
        InputError: The file cannot be read, or holds more than `max_bytes` once decompressed.
    """
    try:
        size = path.stat().st_size
        if size > max_bytes:
            raise InputError(f"{path} has {size:,} bytes; the limit is {max_bytes:,}")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not data.startswith(_GZIP_SIGNATURE):
        return data
    try:
        if path.suffix.lower() == ".gz":
            _check_declared_size(path, data, max_bytes)
        return _decompress(path, data, max_bytes)
    except (OSError, EOFError, zlib.error) as error:
        if path.suffix.lower() == ".gz":
            raise InputError(f"{path} is a damaged gzip file: {error}") from None
        return data


def _check_declared_size(path: Path, data: bytes, max_bytes: int) -> None:
    """Refuse a gzip file at once if its last four bytes, which give its size, are past the limit.

    In a truncated file they are arbitrary, so they only count if the file could be that large.
    """
    declared = int.from_bytes(data[-4:], "little")
    if max_bytes < declared <= len(data) * _MAX_DEFLATE_RATIO:
        raise InputError(
            f"{path} decompresses to over {max_bytes:,} bytes, the limit, or is damaged"
        )


def _decompress(path: Path, data: bytes, max_bytes: int) -> bytes:
    """Decompress block by block, so that no more than the limit is ever held in memory."""
    blocks, size = [], 0
    with gzip.open(io.BytesIO(data)) as file:
        while block := file.read(_BLOCK_BYTES):
            size += len(block)
            if size > max_bytes:
                raise InputError(f"{path} decompresses to over {max_bytes:,} bytes, the limit")
            blocks.append(block)
    return b"".join(blocks)


def write_whole(path: Path, data: bytes) -> None:
    """Write a file atomically, so that a crash leaves the old one. Its folder is made if needed.

    This replaces whatever is at `path`, so it is for names that the caller has chosen itself.
    """
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
