"""Unpacks Google's archive. Only its MD5 is known, so its members are not trusted."""

import shutil
import zipfile
from pathlib import Path, PureWindowsPath

from qembench import InputError
from qembench_qec.datasets import SYCAMORE_ARCHIVE

_MAX_BYTES = 20 * 10**9


def build(downloads: Path, out: Path) -> None:
    with zipfile.ZipFile(downloads / SYCAMORE_ARCHIVE) as archive:
        files = {_place(member): member for member in archive.infolist() if not member.is_dir()}
        if (size := sum(member.file_size for member in files.values())) > _MAX_BYTES:
            raise InputError(f"the archive unpacks to {size:,} bytes; the limit is {_MAX_BYTES:,}")
        for place, member in files.items():
            (out / place).parent.mkdir(parents=True, exist_ok=True)
            with archive.open(member) as packed, (out / place).open("wb") as file:
                shutil.copyfileobj(packed, file)


def _place(member: zipfile.ZipInfo) -> Path:
    """Without the folder named after the archive, if it has one."""
    path = PureWindowsPath(member.filename)  # which knows both separators, and drives
    if path.anchor or ".." in path.parts:
        raise InputError(f"the archive's member {member.filename!r} lies outside its folder")
    wrapped = path.parts[0] == Path(SYCAMORE_ARCHIVE).stem
    return Path(*path.parts[wrapped:])
