"""No command replaces a file that qembench did not write, and every write is atomic."""

import errno
import json
import os
import shutil
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import pytest

import qembench
from qembench import InputError
from qembench._cli import qembench as command_line
from qembench._contract import output_types
from qembench._contract.outputs import MANIFEST, OutputFolder, write_output

HERE = Path(__file__).parent
RESULTS = HERE.parents[1] / "released" / "8505609" / "results"
MINE = b"shots,errors,notes\n1,2,my only copy\n"

# A plugin whose writers take no care at all.
CARELESS = """
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qembench import InputError, Spec, hookimpl
from toy import Guessing, NumberFile

class Careless(Guessing):
    def predict(self, data, method, seed):
        Path("worked").touch()
        return method.guess(data)

    def export_data(self, data, folder):
        (folder / "data.txt").write_text(str(data))
        if len(data) > 3:
            raise InputError(f"{folder / 'data.txt'} would be too long")

@dataclass
class Unlabelled(NumberFile):
    def unlabelled(self, seed, out):
        def write(values):
            np.savetxt(out, values)
            out.with_suffix(".log").write_text("done")
            if values[0] > 50:
                raise OSError(28, "No space left on device")

        return self.load(seed), write

@dataclass
class Shift:
    by: float = 1.0

    def guess(self, data):
        return data + self.by

@hookimpl
def qembench_kinds():
    return [Spec(name="careless", target="careless:Careless")]

@hookimpl
def qembench_tasks():
    return [Spec(name="unlabelled", kind="careless", target="careless:Unlabelled")]

@hookimpl
def qembench_methods():
    return [Spec(name="shift", kind="careless", target="careless:Shift")]
"""
PREDICT = "predict --task unlabelled[path=in.txt] --method shift"


@pytest.fixture(autouse=True)
def careless(toy, install):
    install("careless", CARELESS)
    Path("in.txt").write_text("1 2 3")
    shutil.copytree(RESULTS, "results")


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing takes most of a report's time."""
    monkeypatch.setattr("qembench._report.svg", lambda plot: f"<svg>{plot.title}</svg>")


def run(line):
    """Run a command in this process."""
    with mock.patch.dict(os.environ):
        command_line(line.split(), standalone_mode=False)


def contents(folder="."):
    return {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes()
        for path in Path(folder).rglob("*")
    }


def assert_refused(line, message):
    before = contents()
    with pytest.raises(InputError, match=message):
        run(line)
    assert contents() == before


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("report results --out out", "README.md"),
        ("report results --out out", "index.html"),
        ("report results --out out", "boards.csv"),
        ("report results --out out", "methods/raw.md"),
        ("report results --out out", "plots"),
        ("export --results results --out out", "rows.csv"),
        ("export --results results --out out", "sinter.csv"),
        ("export --task unlabelled[path=in.txt] --out out", "data.txt"),
        ("new-plugin out", "README.md"),
        (f"{PREDICT} --out out/table.csv", "table.csv"),
        (f"{PREDICT} --out out/config.jsonl", "config.jsonl"),
        (f"{PREDICT} --out out/table.parquet", "table.parquet"),
        ("fit --task trotter6 --method raw --out out/model.json", "model.json"),
        ("archive results --out out", "trotter6_train=20_validation=5_test=8_noise=incoherent"),
        ("run --task numbers --method offset --out out", "numbers_size=10"),
    ],
)
def test_a_users_file_is_named_and_nothing_is_touched(no_plots, line, name):
    Path("out", name).parent.mkdir(parents=True)
    Path("out", name).write_bytes(MINE)
    assert_refused(line, f"out/{name}|out (is not|exists and is not an) empty")


def test_a_second_file_that_a_plugin_writes_is_guarded_too():
    Path("worked").touch()
    Path("out.log").write_bytes(MINE)
    assert_refused(f"{PREDICT} --out out.txt", "out.log exists, .* its own table of predictions")


def test_the_python_forms_refuse_too():
    Path("rows.csv").write_bytes(MINE)
    with pytest.raises(InputError, match=r"rows\.csv exists, .* its own export"):
        qembench.load("results").export(".")
    model = qembench.fit(task="planar", method="trivial", profile="smoke")
    with pytest.raises(InputError, match=r"rows\.csv exists, .* its own model"):
        model.save("rows.csv")
    assert Path("rows.csv").read_bytes() == MINE
    model.save("a.model")
    model.save("a.model")
    assert qembench.load_model("a.model").label == "trivial"


def test_a_users_zip_file_is_no_model():
    with zipfile.ZipFile("keras.zip", "w") as file:
        file.writestr("model.json", "{}")
    assert_refused(
        "fit --task trotter6 --method raw --out keras.zip", "not recognise it as its own model"
    )


@pytest.mark.parametrize("line", ["report results --out", "export --results results --out"])
def test_a_rerun_replaces_its_own_output_and_gives_the_bytes_of_a_first_run(no_plots, line):
    Path("again").mkdir()
    Path("again/notes.txt").write_bytes(MINE)
    run(f"{line} again")
    first = contents("again")
    (row,) = Path("results").glob("*/raw-*.json")
    row.write_text(json.dumps(json.loads(row.read_text()) | {"counts": {"samples": 12345}}))
    run(f"{line} again")
    run(f"{line} fresh")
    assert first != contents("again") == contents("fresh") | {"notes.txt": MINE}


def test_predictions_in_a_plugins_format_are_replaced_until_the_user_edits_them():
    run(f"{PREDICT} --out out.txt")
    run(f"{PREDICT}[by=2] --out out.txt")
    assert [float(line) for line in Path("out.txt").read_text().split()] == [3, 4, 5]
    with Path("out.txt").open("a") as file:
        file.write("# checked against the lab book\n")
    assert_refused(f"{PREDICT} --out out.txt", "out.txt has been changed since qembench wrote it")


def test_earlier_output_is_not_replaced_by_another_type_or_when_it_is_the_input():
    run("export --results results --out .")
    run(f"{PREDICT} --out out.txt")
    assert_refused(f"{PREDICT} --out rows.csv", "rows.csv exists, .* its own table of predictions")
    assert_refused("predict --task unlabelled[path=out.txt] --method shift --out out.txt", "input")


def test_the_output_of_release_8505609_is_recognised(no_plots):
    with zipfile.ZipFile(HERE / "outputs-8505609.zip") as file:
        file.extractall("old")
    for folder, output_type in [
        ("report", output_types.REPORT),
        ("export", output_types.EXPORTED_RESULTS),
    ]:
        names = [name for name, data in contents(f"old/{folder}").items() if data]
        OutputFolder(Path("old", folder), output_type).check(names)
    run("report results --out old/report")
    assert Path("old/report", MANIFEST).exists()
    for suffix in ("csv", "tsv", "jsonl", "parquet"):
        run(f"{PREDICT} --out old/p.{suffix}")
        assert Path(f"old/p.{suffix}").read_text().startswith("2.0")
    for model in (HERE.parents[1] / "models" / "format-1").iterdir():
        assert output_types.MODEL.recognises(model) == zipfile.is_zipfile(model)


def test_a_file_from_sinter_itself_is_not_taken_for_an_export():
    Path("sinter.csv").write_text(
        "shots,errors,discards,seconds,decoder,strong_id,json_metadata,custom_counts\n"
        '100,1,0,0.1,pymatching,ab12,"{""d"":3,""seed"":0}",\n'
    )
    assert_refused("export --results results --out .", "sinter.csv exists, .* its own export")


def test_a_writer_that_fails_half_way_leaves_everything_as_it_was():
    run(f"{PREDICT} --out out.txt")
    assert_refused(f"{PREDICT}[by=60] --out out.txt", "No space left on device")
    Path("in.txt").write_text("1 2 3 4")
    line = "export --task unlabelled[path=in.txt] --out new/folder"
    assert_refused(line, "^new/folder/data.txt would be too long")


def test_a_rerun_works_after_a_crash_between_two_files(monkeypatch):
    run(f"{PREDICT} --out out.txt")
    replace = Path.replace

    def fail_on_the_second(source, destination):
        if Path(destination).name == "out.txt":
            raise OSError(errno.EIO, "Input/output error")
        return replace(source, destination)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", fail_on_the_second)
        with pytest.raises(InputError, match="Input/output error"):
            run(f"{PREDICT}[by=2] --out out.txt")
    assert Path("out.txt").read_text().startswith("2.0")
    run(f"{PREDICT}[by=3] --out out.txt")
    assert Path("out.txt").read_text().startswith("4.0")


def test_an_empty_file_is_replaced_and_a_link_and_its_permissions_are_kept():
    Path("target.txt").touch(mode=0o600)
    Path("link.txt").symlink_to("target.txt")
    for _ in range(2):
        run(f"{PREDICT} --out link.txt")
    assert Path("link.txt").is_symlink()
    assert Path("target.txt").read_text().startswith("2.0")
    assert Path("target.txt").stat().st_mode & 0o777 == 0o600


def test_commands_that_write_into_one_folder_at_once_are_all_remembered():
    def write(number):
        write_output(Path(f"shared/{number}.txt"), b"values", output_types.PREDICTIONS)

    with ThreadPoolExecutor(8) as threads:
        list(threads.map(write, range(16)))
    assert len(json.loads(Path("shared", MANIFEST).read_text())["files"]) == 16
