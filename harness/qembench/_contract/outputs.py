"""Writes a command's output without replacing any file that qembench did not write.

The output is first written into a hidden draft folder on the destination's disk. Once it is
complete, every destination is checked, and only then are the files moved into place, each
atomically. So a plugin's writer needs no care of its own: it only ever sees the draft.

An existing file may be replaced if it is empty, or if it is earlier output of the same type.
That is known from the folder's manifest, a hidden file with the SHA-256 hash of each file that
qembench wrote there. A file that the manifest does not list is judged by its content instead;
see `output_types`.
"""

import errno
import hashlib
import json
import os
import shutil
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from qembench._contract.errors import InputError
from qembench._contract.files import write_whole
from qembench._contract.output_types import OutputType

MANIFEST = ".qembench-outputs"
_DRAFT_PREFIX = ".qembench-draft-"


@dataclass(frozen=True)
class _Entry:
    """What a manifest says about one file.

    `sha256` has one hash, except while the file is being replaced. It then has the old and the
    new one, so that the file is still recognised if the process is killed half way.
    """

    output: str
    sha256: list[str]


class OutputFolder:
    """A folder that receives one type of output, and that may also hold the user's own files."""

    def __init__(self, folder: Path, output_type: OutputType, manifest: Path | None = None) -> None:
        self._folder = folder
        self._type = output_type
        self._manifest = manifest or folder / MANIFEST

    def check(self, names: Iterable[str]) -> None:
        """Raise `InputError` unless these files, named relative to the folder, may be written."""
        entries = self._read_manifest()
        for name in names:
            path = self._folder / name
            try:
                check_writable(path)
                if path.exists():
                    self._check_replaceable(path, entries.get(name))
            except OSError as error:
                raise InputError(f"cannot write {path}: {error.strerror}") from None

    @contextmanager
    def draft(self) -> Iterator[Path]:
        """Yield an empty folder to write in, and move its files into place when the block ends.

        If the block raises, or if any destination is refused, nothing is changed.
        """
        draft = None
        try:
            draft = _nearest_existing(self._folder) / f"{_DRAFT_PREFIX}{uuid.uuid4().hex}"
            draft.mkdir()
            yield draft
            self.publish(draft)
        except OSError as error:
            raise InputError(f"cannot write in {self._folder}: {error.strerror or error}") from None
        except InputError as error:
            # A plugin's message names the draft, which means nothing to the user.
            message = str(error).replace(str(draft), str(self._folder))
            raise InputError(message) from None
        finally:
            if draft:
                shutil.rmtree(draft, ignore_errors=True)

    def publish(self, draft: Path) -> None:
        """Move a finished draft's files into the folder, and list them in the manifest.

        The draft must be on the same disk. A fault of the disk is raised as an `OSError`.
        """
        files = sorted(path for path in draft.rglob("*") if path.is_file())
        names = [path.relative_to(draft).as_posix() for path in files]
        for path in files:
            _flush_to_disk(path)
        new_entries = {}
        if self._type.has_manifest:
            new_entries = {name: _Entry(self._type.name, [_sha256(draft / name)]) for name in names}

        moved_whole = self._move_whole(draft)
        with locked(self._folder):
            old_entries = self._read_manifest()
            if not moved_whole:
                self.check(names)
                self._write_manifest(old_entries | self._with_present_hashes(new_entries))
                for name in names:
                    _move(draft / name, self._folder / name)
            if self._type.is_cache:
                for name in old_entries.keys() - new_entries.keys():
                    (self._folder / name).unlink(missing_ok=True)
            self._write_manifest(
                {
                    name: entry
                    for name, entry in (old_entries | new_entries).items()
                    if (self._folder / name).exists()
                }
            )

    def _check_replaceable(self, path: Path, entry: _Entry | None) -> None:
        if path.is_file() and path.stat().st_size == 0:
            return
        if not path.is_file():
            is_earlier_output = False
        elif entry and entry.output == self._type.name:
            if not self._type.is_cache and _sha256(path) not in entry.sha256:
                raise InputError(
                    f"{path} has been changed since qembench wrote it, so nothing was written. "
                    "Move or delete it, or write somewhere else."
                )
            is_earlier_output = True
        else:
            is_earlier_output = self._type.recognises(path)
        if not is_earlier_output:
            raise InputError(
                f"{path} exists, and qembench does not recognise it as its own {self._type.name}, "
                "so nothing was written. Move or delete it, or write somewhere else."
            )

    def _with_present_hashes(self, entries: dict[str, _Entry]) -> dict[str, _Entry]:
        """Return entries that match each file both before and after it is replaced."""
        widened = dict(entries)
        for name, entry in entries.items():
            path = self._folder / name
            if path.exists():
                widened[name] = _Entry(entry.output, [*entry.sha256, _sha256(path)])
        return widened

    def _move_whole(self, draft: Path) -> bool:
        """If the folder does not exist yet, make it from the draft in one step."""
        if os.path.lexists(self._folder):
            return False
        self._folder.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.rename(self._folder)
        except OSError:
            if self._folder.is_dir():  # Another process has just made it.
                return False
            raise
        return True

    def _read_manifest(self) -> dict[str, _Entry]:
        """Return the entries by file name. A missing or damaged manifest has none."""
        if not self._type.has_manifest:
            return {}
        try:
            files = json.loads(self._manifest.read_bytes())["files"]
            return {name: _Entry(**fields) for name, fields in files.items()}
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return {}

    def _write_manifest(self, entries: dict[str, _Entry]) -> None:
        if not self._type.has_manifest:
            return
        # One line for each file keeps the differences small where the folder is under git.
        lines = [f" {json.dumps(n)}: {json.dumps(asdict(entries[n]))}" for n in sorted(entries)]
        about = "The files that qembench wrote here, and may replace while they are unchanged."
        text = f'{{"about": "{about}", "files": {{\n' + ",\n".join(lines) + "\n}}\n"
        write_whole(self._manifest, text.encode())


def write_output(path: Path, data: bytes, output_type: OutputType) -> None:
    """Write one file atomically, unless that would replace a file that qembench did not write."""
    destination = OutputFolder(path.parent, output_type)
    destination.check([path.name])
    with destination.draft() as draft:
        (draft / path.name).write_bytes(data)


@contextmanager
def new_folder(folder: Path) -> Iterator[Path]:
    """Yield a draft of a folder that must be new or empty, as `OutputFolder.draft` does.

    This is for output whose files belong together, such as a task's data, where a file that was
    left from earlier output could be taken for part of the new one.
    """
    unlisted = OutputType("output", recognises=lambda path: False, has_manifest=False)
    with OutputFolder(folder, unlisted).draft() as draft:
        contents = folder.iterdir() if folder.is_dir() else ()
        if any(not path.name.startswith(_DRAFT_PREFIX) for path in contents):
            raise InputError(
                f"{folder} is not empty, so nothing was written. Name a new or an empty folder."
            )
        yield draft


def check_writable(path: Path) -> None:
    """Raise `InputError` unless the folder of a file can be written to, or can be made."""
    folder = _nearest_existing(path.parent)
    if not folder.is_dir():
        raise InputError(f"cannot write {path}: {folder} is not a folder")
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: the folder {folder} is not writable")


def _nearest_existing(path: Path) -> Path:
    """Return the path itself, or else the closest of its parents that exists."""
    return next((place for place in [path, *path.parents] if os.path.lexists(place)), path)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _flush_to_disk(path: Path) -> None:
    with suppress(PermissionError), path.open("ab") as file:  # A writer may make it read-only.
        os.fsync(file.fileno())


def _move(source: Path, destination: Path) -> None:
    """Replace a file atomically. It keeps its permissions, and a symbolic link stays a link."""
    destination = Path(os.path.realpath(destination))
    destination.parent.mkdir(parents=True, exist_ok=True)
    with suppress(OSError):
        shutil.copymode(destination, source)
    try:
        source.replace(destination)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        write_whole(destination, source.read_bytes())  # A link leads to another disk.


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make commands that update one folder take turns, where the system can lock a folder."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # Some network file systems have no locks.
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
