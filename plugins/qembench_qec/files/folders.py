"""Recognises what `--task PATH` points at, by file names alone."""

import re
from pathlib import Path

from qembench import InputError
from qembench_qec.files.compression import find_file, without_gz

_PARAMETER_BY_SUFFIX = {".stim": "circuit", ".dem": "dem"}
_EXPORTED_FILES = {
    "dem": "model.dem",
    "detections": "detections.b8",
    "observables": "observables.b8",
}
_GOOGLE_FILES = {
    "detection_events.b8",
    "obs_flips_actual.01",
    "obs_flips_actual.b8",
    "properties.yml",
}
# The end of a path in Google's Willow data set: d3_at_q4_5/X/r10, or a file in that folder.
_WILLOW_PATH = re.compile(r"(?:^|/)(d\d+_at_q\d+_\d+/[XZ]/r\d+(?:/[^/]+)?)$")
# One key=value of a name. A value may hold commas inside brackets, as in nkd=[[72,12,6]].
_NAMED_VALUE = re.compile(r"(?:^|,)\s*(\w+)=((?:\[[^=]*\]|[^,])*)")


def google_experiments(path: Path) -> list[dict[str, Path]]:
    """Return the `google-qec` parameters of each experiment's folder at or below `path`."""
    if not path.is_dir():
        return []
    folders = {file.parent for file in _files(path) if without_gz(file).name in _GOOGLE_FILES}
    return [{"path": folder} for folder in sorted(folders)]


def stim_files(path: Path) -> list[dict[str, Path]]:
    """Return the `stim-file` parameters of each task at `path`.

    It may be a circuit, an error model, a folder that `qembench export` wrote, or any other folder
    with circuits and error models below it.
    """
    if google_experiments(path):
        return []
    exported = {
        parameter: file
        for parameter, name in _EXPORTED_FILES.items()
        if (file := find_file(path, name))
    }
    if len(exported) == len(_EXPORTED_FILES):
        return [exported]

    files = _files(path)
    plain_files = {file for file in files if without_gz(file) == file}
    tasks = []
    for file in files:
        parameter = _PARAMETER_BY_SUFFIX.get(without_gz(file).suffix.lower())
        is_gzipped_copy = file not in plain_files and without_gz(file) in plain_files
        if parameter and not is_gzipped_copy:
            tasks.append({parameter: file})
    return tasks


def label(path: Path) -> str:
    """Return a path's name, with the folders that distinguish experiments in Willow's layout."""
    path = path.resolve() if path.name in ("", "..") else path.absolute()
    willow = _WILLOW_PATH.search(path.as_posix())
    return willow[1] if willow else path.name


def named_values(path: Path) -> dict[str, str]:
    """Parse a file name in sinter's style, such as d=3,p=0.001,r=9.stim."""
    path = without_gz(path)
    stem = path.stem if path.suffix.lower() in _PARAMETER_BY_SUFFIX else path.name
    return dict(_NAMED_VALUE.findall(stem))


def _files(path: Path) -> list[Path]:
    """List the files at or below `path`, without hidden ones such as the "._" files of macOS."""
    if not path.is_dir():
        return [path]
    try:
        entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith("."))
        return [
            file for entry in entries if not _links_to_ancestor(entry) for file in _files(entry)
        ]
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None


def _links_to_ancestor(entry: Path) -> bool:
    return entry.is_symlink() and any(
        parent.resolve().is_relative_to(entry.resolve()) for parent in entry.absolute().parents
    )
