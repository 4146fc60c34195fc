"""Recognises what `--task PATH` points at, by file names alone."""

import re
from pathlib import Path

from qembench import InputError

_PARAMETERS = {".stim": "circuit", ".dem": "dem"}
_GOOGLE = ("detection_events.b8", "obs_flips_actual.01", "obs_flips_actual.b8", "properties.yml")
_WILLOW = re.compile(r"(?:^|/)(d\d+_at_q\d+_\d+/[XZ]/r\d+(?:/[^/]+)?)$")


def google_experiments(path: Path) -> list[dict[str, Path]]:
    """`path` if it is an experiment's folder, or else all the experiments below it."""
    folders = {file.parent for file in _files(path) if file.name in _GOOGLE}
    return [{"path": folder} for folder in sorted(folders)] if path.is_dir() else []


def stim_files(path: Path) -> list[dict[str, Path | str]]:
    """A circuit or error model, a folder that `export` wrote, or all such files below a folder."""
    if path.is_dir() and google_experiments(path):
        return []
    exported = {
        "dem": path / "model.dem",
        "detections": path / "detections.b8",
        "observables": path / "observables.b8",
    }
    if all(file.is_file() for file in exported.values()):
        return [dict(exported)]
    return [
        {_PARAMETERS[file.suffix.lower()]: file}
        for file in _files(path)
        if file.suffix.lower() in _PARAMETERS
    ]


def label(path: Path) -> str:
    """A path's name; in Willow's layout, with the folders that tell its experiments apart."""
    path = path.resolve() if path.name in ("", "..") else path.absolute()
    willow = _WILLOW.search(path.as_posix())
    return willow[1] if willow else path.name


def named_values(path: Path) -> dict[str, str]:
    """What a name in sinter's style says, such as d=3,p=0.001,r=9.stim."""
    stem = path.stem if path.suffix.lower() in _PARAMETERS else path.name
    return dict(re.findall(r"(?:^|,)\s*(\w+)=((?:\[[^=]*\]|[^,])*)", stem))


def _files(path: Path) -> list[Path]:
    """Leaves out hidden files, such as the "._" twins that macOS puts into archives."""
    if not path.is_dir():
        return [path]
    try:
        entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith("."))
        return [file for entry in entries if not _loops(entry) for file in _files(entry)]
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None


def _loops(entry: Path) -> bool:
    return entry.is_symlink() and any(
        parent.resolve().is_relative_to(entry.resolve()) for parent in entry.absolute().parents
    )
