"""The types with which a plugin describes a published data set, for `qembench data`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Download:
    """One file at its publisher's address.

    Attributes:
        name: The name under which the file is saved, without a folder.
        hash: The file's hash, as "sha256:DIGITS". Any of hashlib's algorithms may be named.
        size: The file's size in bytes, which `qembench data list` shows.
    """

    name: str
    url: str
    hash: str
    size: int

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[^./\\][^/\\]*", self.name):
            raise ValueError(f"a download's name must be a plain file name, not {self.name!r}")
        if not re.fullmatch(r"\w+:[0-9a-fA-F]{32,}", self.hash):
            raise ValueError(f"the hash of {self.name} must be ALGORITHM:DIGITS, not {self.hash!r}")


@dataclass(frozen=True, kw_only=True)
class DataSource:
    """A data set that `qembench data get` fetches, and that tasks then find by its name.

    Attributes:
        name: What users select it by, and the name of its folder.
        credit: Who made the data, and where they published it.
        build: The name of a function `(downloads: Path, out: Path) -> None`, written as
            "module:function". It reads the downloaded files, whose hashes have been checked, and
            fills the empty folder `out`. Without one, the set is the files as they are.
    """

    name: str
    summary: str
    credit: str
    licence: str
    downloads: Sequence[Download]
    build: str = ""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"\w[\w-]*", self.name):
            raise ValueError(f"a data set's name takes letters, digits and -, not {self.name!r}")
