"""Downloads a data set and builds it in the cache.

The cache holds, for each set:

    NAME/              the set, as tasks read it
    .downloads/NAME/   the publisher's files
    .work/NAME/        the set while it is being built
    .work/NAME.files   the manifest of the files that were built
    .work/NAME.lock    the lock that makes two commands take turns
"""

import pkgutil
import re
import shutil
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

from filelock import FileLock

from qembench._contract.errors import InputError, describe
from qembench._contract.output_types import OutputType
from qembench._contract.outputs import OutputFolder
from qembench._contract.sources import DataSource
from qembench._data import places
from qembench._data.download import clear_partial_downloads, download, is_verified

_CREDIT_FILE = "CREDIT.txt"


def fetch(source: DataSource, *, mirror: str | None, say: Callable[[str], None]) -> Path:
    """Download the files that are missing, build the set, and return its folder.

    The set is always built afresh, which mends a damaged one. Files that the user has added to
    its folder stay. `say` is given a line of progress at each step.
    """
    cache = places.cache()
    folder = cache / source.name
    downloads = cache / ".downloads" / source.name
    work = cache / ".work" / source.name
    try:
        destination = _destination(folder, manifest=work.with_suffix(".files"))
        work.parent.mkdir(parents=True, exist_ok=True)
        downloads.mkdir(parents=True, exist_ok=True)
        with FileLock(work.with_suffix(".lock")):
            # With the lock held, anything unfinished was left by a process that was killed.
            clear_partial_downloads(downloads, [file.name for file in source.downloads])
            shutil.rmtree(work, ignore_errors=True)
            _download_missing(source, mirror, downloads, say)

            say(f"Building {source.name}")
            try:
                work.mkdir()
                _build(source, downloads, work)
                (work / _CREDIT_FILE).write_text(credit(source), encoding="utf-8")
                destination.publish(work)
            finally:
                shutil.rmtree(work, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"cannot write in {cache}: {error.strerror or 'Permission denied'}. "
            f"{places.CACHE_VARIABLE} names another folder."
        ) from None
    return folder


def credit(source: DataSource) -> str:
    """Return the lines that say who made a data set and under which licence."""
    return f"Credit: {source.credit}\nLicence: {source.licence}\n"


def _destination(folder: Path, manifest: Path) -> OutputFolder:
    """Return the set's folder as a destination, or raise `InputError` if it is the user's own."""
    credit_file = folder / _CREDIT_FILE
    has_manifest = manifest.exists()
    has_our_credit = credit_file.is_file() and (
        has_manifest or re.match(rb"(?s)Credit: .*\nLicence: ", credit_file.read_bytes())
    )
    if folder.exists() and not has_our_credit:
        raise InputError(
            f"{folder} is in the way, and has no {_CREDIT_FILE} from qembench; move it"
        )
    # An earlier release kept no manifest. Its files are those at the names that are built now.
    data_set = OutputType("data file", recognises=lambda path: not has_manifest, is_cache=True)
    return OutputFolder(folder, data_set, manifest)


def _download_missing(
    source: DataSource, mirror: str | None, downloads: Path, say: Callable[[str], None]
) -> None:
    for number, file in enumerate(source.downloads, 1):
        if is_verified(file, downloads):
            continue
        say(f"Downloading {number} of {len(source.downloads)}: {file.name}")
        url = file.url
        if mirror is not None:
            url = f"{mirror.rstrip('/')}/{source.name}/{quote(file.name)}"
        download(file, url, downloads, say)


def _build(source: DataSource, downloads: Path, out: Path) -> None:
    """Fill the empty folder `out` by the set's recipe, or else with copies of its downloads."""
    if not source.build:
        for file in source.downloads:
            shutil.copyfile(downloads / file.name, out / file.name)
        return
    try:
        pkgutil.resolve_name(source.build)(downloads, out)
    except Exception as error:
        if isinstance(error, OSError) and not isinstance(error, FileNotFoundError):
            raise  # The disk is at fault, and not the recipe.
        cause = error if isinstance(error, InputError) else describe(error)
        raise InputError(f"cannot build {source.name}: {cause}") from None
