"""Unpacks the archive of Google's Sycamore experiments.

Its publisher gives only an MD5 hash, which can be forged, so the members' paths and sizes are
checked before anything is written.
"""

import shutil
import zipfile
from pathlib import Path, PureWindowsPath

from qembench import InputError
from qembench_qec.datasets import SYCAMORE_ARCHIVE

_MAX_BYTES = 20 * 10**9


def build(downloads: Path, out: Path) -> None:
    """Unpack the archive in `downloads` into the empty folder `out`."""
    with zipfile.ZipFile(downloads / SYCAMORE_ARCHIVE) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        files = {out / _relative_path(member): member for member in members}
        size = sum(member.file_size for member in files.values())
        if size > _MAX_BYTES:
            raise InputError(f"the archive unpacks to {size:,} bytes; the limit is {_MAX_BYTES:,}")
        for path, member in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with archive.open(member) as packed, path.open("wb") as file:
                shutil.copyfileobj(packed, file)


def _relative_path(member: zipfile.ZipInfo) -> Path:
    """Return a member's path, without a top folder that is named after the archive."""
    path = PureWindowsPath(member.filename)  # this class knows both separators, and drives
    if path.anchor or ".." in path.parts:
        raise InputError(f"the archive's member {member.filename!r} lies outside its folder")
    if path.parts[0] == Path(SYCAMORE_ARCHIVE).stem:
        return Path(*path.parts[1:])
    return Path(*path.parts)
