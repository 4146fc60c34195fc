"""Puts a data set into the cache, whole or not at all."""

import pkgutil
import shutil
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

from filelock import FileLock

from qembench._contract.errors import InputError, describe
from qembench._contract.sources import DataSource
from qembench._data import places
from qembench._data.download import download, is_verified

_CREDIT = "CREDIT.txt"


def fetch(source: DataSource, *, mirror: str | None, say: Callable[[str], None]) -> Path:
    """Downloads what is missing and builds the set afresh, so it mends a damaged one too."""
    cache = places.cache()
    folder, work = cache / source.name, cache / ".work" / source.name
    downloads = cache / ".downloads" / source.name
    try:
        if folder.exists() and not (folder / _CREDIT).exists():
            raise InputError(f"{folder} is in the way, and has no {_CREDIT} of ours: move it")
        work.parent.mkdir(parents=True, exist_ok=True)
        downloads.mkdir(parents=True, exist_ok=True)
        with FileLock(work.with_suffix(".lock")):
            for number, file in enumerate(source.downloads, 1):
                if not is_verified(file, downloads):
                    say(f"Downloading {number} of {len(source.downloads)}: {file.name}")
                    mirrored = f"{(mirror or '').rstrip('/')}/{source.name}/{quote(file.name)}"
                    download(file, file.url if mirror is None else mirrored, downloads)
            say(f"Building {source.name}")
            _install(source, downloads, work, folder)
    except OSError as error:
        raise InputError(
            f"cannot write in {cache}: {error.strerror or 'Permission denied'}. "
            f"{places.CACHE} names another folder."
        ) from None
    return folder


def credit(source: DataSource) -> str:
    return f"Credit: {source.credit}\nLicence: {source.licence}\n"


def _install(source: DataSource, downloads: Path, work: Path, folder: Path) -> None:
    shutil.rmtree(work, ignore_errors=True)  # left by a process that was killed
    try:
        (draft := work / "new").mkdir(parents=True)
        _build(source, downloads, draft)
        (draft / _CREDIT).write_text(credit(source), encoding="utf-8")
        if folder.exists():
            folder.rename(work / "old")
        draft.rename(folder)
    finally:
        shutil.rmtree(work, ignore_errors=True)


def _build(source: DataSource, downloads: Path, out: Path) -> None:
    if not source.build:
        for file in source.downloads:
            shutil.copyfile(downloads / file.name, out / file.name)
        return
    try:
        pkgutil.resolve_name(source.build)(downloads, out)
    except Exception as error:
        if isinstance(error, OSError) and not isinstance(error, FileNotFoundError):
            raise
        cause = error if isinstance(error, InputError) else describe(error)
        raise InputError(f"cannot build {source.name}: {cause}") from None
