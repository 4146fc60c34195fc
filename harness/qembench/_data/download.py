"""Downloads one file, and keeps it only if its hash is right."""

import email.utils
import importlib.metadata
import logging
import re
import time
from collections.abc import Callable, Container
from contextlib import suppress
from datetime import UTC, datetime
from http import HTTPStatus
from pathlib import Path

import pooch
import requests

from qembench._contract.errors import InputError
from qembench._contract.sources import Download

TIMEOUT_SECONDS = 60
"""The longest that a server may take to accept a connection, or may then stay silent."""

_BUSY_STATUSES = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)
_RETRY_PAUSES = (2, 8, 30, 60)  # Seconds before each new attempt, unless the server names a time.
_LONGEST_PAUSE = 120  # If a server asks for a longer wait, the user had better come back later.
_CHUNK_BYTES = 2**16
_PARTIAL_FILE_NAME = re.compile(r"tmp\w{8}")  # Pooch downloads into such a temporary file.


def is_verified(file: Download, folder: Path) -> bool:
    """Tell whether the folder already has the file, with the right hash."""
    algorithm, _, digits = file.hash.partition(":")
    path = folder / file.name
    return path.is_file() and pooch.file_hash(str(path), algorithm) == digits.lower()


def clear_partial_downloads(folder: Path, names: Container[str]) -> None:
    """Delete the temporary files that a killed download left. `names` are the real files'."""
    for path in folder.iterdir():
        if _PARTIAL_FILE_NAME.fullmatch(path.name) and path.name not in names and path.is_file():
            path.unlink()


def download(file: Download, url: str, folder: Path, say: Callable[[str], None]) -> None:
    """Download a file into a folder, and try again a few times while the server is busy.

    Raises:
        InputError: The download failed, or its hash is wrong.
        OSError: The file cannot be written.
    """
    for default_pause in (*_RETRY_PAUSES, None):
        try:
            _attempt(file, url, folder)
            return
        except requests.RequestException as error:
            failure = f"cannot download {url}: {_describe_failure(error)}"
            response = error.response
            if response is None or response.status_code not in _BUSY_STATUSES:
                raise InputError(failure) from None
            if default_pause is None:
                attempts = len(_RETRY_PAUSES) + 1
                raise InputError(f"{failure}, {attempts} times. Try again later.") from None
            pause = _requested_pause(response, default_pause)
            if pause > _LONGEST_PAUSE:
                raise InputError(f"{failure}. It asks to wait {pause:,.0f} seconds.") from None
            say(f"The server is busy; trying again in {pause:.0f} s")
            time.sleep(pause)


def _attempt(file: Download, url: str, folder: Path) -> None:
    pooch.get_logger().setLevel(logging.WARNING)
    downloader = pooch.HTTPDownloader(
        chunk_size=_CHUNK_BYTES,
        timeout=TIMEOUT_SECONDS,
        # Zenodo has blocked the name that the requests library sends by default.
        headers={"User-Agent": f"qembench/{importlib.metadata.version('qembench')}"},
    )
    try:
        pooch.retrieve(url, file.hash, file.name, folder, downloader=downloader)
    except requests.RequestException:  # Some of these, such as a malformed URL, are ValueErrors.
        raise
    except ValueError:
        raise InputError(
            f"{url} does not have the hash {file.hash}, so it was discarded. "
            "It was damaged on the way, or has been changed at that address."
        ) from None


def _requested_pause(response: requests.Response, default: float) -> float:
    """Return the seconds that a Retry-After header asks for, as a number or as a date."""
    header = response.headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", header):
        return float(header)
    with suppress(ValueError, OverflowError):
        date = email.utils.parsedate_to_datetime(header)
        date = date.replace(tzinfo=date.tzinfo or UTC)
        return max((date - datetime.now(UTC)).total_seconds(), 0.0)
    return default


def _describe_failure(error: requests.RequestException) -> str:
    if error.response is not None:
        return f"the server answered {error.response.status_code} {error.response.reason}"
    match error:
        case requests.exceptions.ChunkedEncodingError():
            return "it was cut off. The same command keeps the finished files, and tries again."
        case requests.exceptions.SSLError():
            return "no secure connection could be made"
        case requests.ConnectionError() | requests.Timeout():
            return "the server cannot be reached, or stopped answering"
    return str(error)
