"""Brings one file from its address, and keeps it only if its hash is right."""

import logging
from pathlib import Path

import pooch
import requests

from qembench._contract.errors import InputError
from qembench._contract.sources import Download


def is_verified(file: Download, folder: Path) -> bool:
    algorithm, _, digits = file.hash.partition(":")
    path = folder / file.name
    return path.is_file() and pooch.file_hash(str(path), algorithm) == digits.lower()


def download(file: Download, url: str, folder: Path) -> None:
    """A fault of the disk is left to the caller, as an OSError."""
    pooch.get_logger().setLevel(logging.WARNING)
    try:
        pooch.retrieve(
            url, file.hash, file.name, folder, downloader=pooch.HTTPDownloader(chunk_size=2**16)
        )
    except requests.RequestException as error:
        raise InputError(f"cannot download {url}: {_cause(error)}") from None
    except ValueError:
        raise InputError(
            f"{url} does not have the hash {file.hash}, so it was discarded. "
            "It was damaged on the way, or has been changed at that address."
        ) from None


def _cause(error: requests.RequestException) -> str:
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
