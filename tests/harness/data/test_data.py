import errno
import json
import os
import shutil
import subprocess
import sys
import threading
import time
from dataclasses import replace
from email.utils import formatdate
from pathlib import Path
from types import SimpleNamespace

import pytest

from qembench import DataSource, Download, InputError
from qembench._data import download
from qembench._data.fetch import fetch
from qembench._planning.cells import plan
from qembench._planning.code import Reader
from qembench._planning.registry import discover
from qembench._planning.selection import select_tasks
from qembench._planning.suite import read_suite

FILES = {"a.numbers": b"1 2 3 4", "b [x=1,y^2+z].numbers": b"5 6 7 8"}
A, B = (f"counts/{name}" for name in FILES)
PLUGIN = """
import hashlib
import qembench

@qembench.hookimpl
def qembench_data():
    downloads = [
        qembench.Download(
            name=name,
            url=f"{url}/publisher/{{number}}",
            hash="sha256:" + hashlib.sha256(body).hexdigest(),
            size=len(body),
        )
        for number, (name, body) in enumerate({files}.items())
    ]
    about = dict(summary="Some numbers.", credit="Ada", licence="CC0", downloads=downloads)
    return [qembench.DataSource(name="counts", **about)]

def join(downloads, out):
    (out / "all").write_bytes(b" ".join(f.read_bytes() for f in sorted(downloads.iterdir())))

def fail(downloads, out):
    (out / "half").write_text("1")
    raise KeyError("column")
"""


@pytest.fixture(autouse=True)
def source(toy, install, mirror):
    install("counting", PLUGIN.format(url=mirror.url, files=FILES))
    mirror.files = {f"counts/{name}": body for name, body in FILES.items()}
    return discover().source("counts")


@pytest.fixture
def get(source, mirror):
    return lambda **changes: fetch(replace(source, **changes), mirror=mirror.url, say=print)


def kept(mirror):
    files = (f for f in mirror.cache.rglob("*") if f.is_file() and f.suffix != ".lock")
    return {file.relative_to(mirror.cache).as_posix() for file in files}


def paths(task):
    return [choice.instance.path for choice in select_tasks(discover(), task, "smoke")]


def test_a_set_is_listed_fetched_credited_and_run_by_name(cli, mirror):
    absent = cli("run", "--task", A)
    assert (absent.returncode, mirror.asked) == (2, [])
    assert "run `qembench data get counts`" in absent.stderr
    listed = cli("data", "list").stdout
    assert any("counts" in line and "not fetched" in line for line in listed.splitlines())

    done = cli("data", "get", "counts")
    assert done.returncode == 0
    assert "Credit: Ada\nLicence: CC0" in done.stdout
    assert {name: (mirror.cache / "counts" / name).read_bytes() for name in FILES} == FILES
    entries = {entry["name"]: entry for entry in json.loads(cli("data", "list", "--json").stdout)}
    assert entries["counts"]["path"] == str(mirror.cache / "counts")
    assert cli("run", "--task", A, "--method", "offset", "--json").rows["offset"]["status"] == "ok"


def test_without_a_mirror_each_file_comes_from_its_own_address(source, mirror):
    mirror.files = {f"publisher/{number}": body for number, body in enumerate(FILES.values())}
    fetch(source, mirror=None, say=print)
    assert mirror.asked == list(mirror.files)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda mirror: mirror.cut_off.add(B), "it was cut off"),
        (lambda mirror: mirror.files.update({B: b"5 6 7 9"}), "does not have the hash sha256:"),
        (lambda mirror: mirror.files.pop(B), "the server answered 404"),
    ],
    ids=["cut off", "wrong hash", "missing"],
)
def test_a_failed_download_leaves_no_set_and_the_next_resumes(cli, get, mirror, fault, message):
    sound = dict(mirror.files)
    fault(mirror)
    done = cli("data", "get", "counts")
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("error: ")
    assert message in done.stderr.splitlines()[-1]
    assert kept(mirror) == {f".downloads/{A}"}

    mirror.files, mirror.cut_off, mirror.asked = sound, set(), []
    get()
    assert mirror.asked == [B]
    assert {A, B} < kept(mirror)


def test_a_server_that_hangs_up_is_named(get, mirror, monkeypatch):
    monkeypatch.setattr(mirror.RequestHandlerClass, "do_GET", lambda handler: None)
    with pytest.raises(InputError, match=f"{mirror.url}/{A}: the server cannot be reached"):
        get()


@pytest.fixture
def busy(mirror, monkeypatch):
    """The mirror first answers 429 once for each Retry-After in `.answers`. Pauses are recorded."""
    busy = SimpleNamespace(answers=[], pauses=[], agents=[])
    serve = mirror.RequestHandlerClass.do_GET

    def do_get(handler):
        busy.agents.append(handler.headers["User-Agent"])
        if not busy.answers:
            return serve(handler)
        handler.send_response(429)
        if (retry_after := busy.answers.pop(0)) is not None:
            handler.send_header("Retry-After", retry_after)
        return handler.end_headers()

    monkeypatch.setattr(mirror.RequestHandlerClass, "do_GET", do_get)
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=busy.pauses.append))
    return busy


def test_a_busy_server_is_asked_again_when_it_says_by_a_client_that_names_itself(get, busy):
    busy.answers += ["7", None, "soon", formatdate(time.time() + 100, usegmt=True)]
    assert (get() / "a.numbers").read_bytes() == FILES["a.numbers"]
    assert busy.pauses == [7, 8, 30, pytest.approx(70, abs=30)]
    assert {agent.partition("/")[0] for agent in busy.agents} == {"qembench"}


@pytest.mark.parametrize(
    ("answers", "message", "pauses"),
    [(["1"] * 9, "429 Too Many Requests, 5 times", 4), (["86400"], "wait 86,400 seconds", 0)],
)
def test_patience_with_a_busy_server_has_a_limit(get, busy, answers, message, pauses):
    busy.answers += answers
    with pytest.raises(InputError, match=message):
        get()
    assert len(busy.pauses) == pauses


@pytest.fixture
def stalled(mirror, monkeypatch):
    """The mirror sends the start of a file and then nothing, until this event is set."""
    resume = threading.Event()
    serve = mirror.RequestHandlerClass.do_GET

    def do_get(handler):
        if resume.is_set():
            return serve(handler)
        handler.send_response(200)
        handler.send_header("Content-Length", "1000000")
        handler.end_headers()
        handler.wfile.write(bytes(200_000))
        return resume.wait(60)

    monkeypatch.setattr(mirror.RequestHandlerClass, "do_GET", do_get)
    yield resume
    resume.set()


def test_a_server_that_falls_silent_is_given_up_on(get, mirror, stalled, monkeypatch):
    monkeypatch.setattr(download, "TIMEOUT_SECONDS", 0.1)
    with pytest.raises(InputError, match="stopped answering"):
        get()
    assert kept(mirror) == set()


def test_what_a_killed_download_left_is_cleared(get, mirror, stalled, eventually):
    with subprocess.Popen([sys.executable, "-m", "qembench", "data", "get", "counts"]) as process:
        downloads = mirror.cache / ".downloads"
        assert eventually(lambda: any(f.stat().st_size for f in downloads.glob("counts/*")))
        process.kill()
    (partial,) = kept(mirror)
    stalled.set()
    (downloads / "counts" / "notes.txt").write_text("mine")
    get()
    assert partial not in kept(mirror)
    assert ".downloads/counts/notes.txt" in kept(mirror)


@pytest.mark.parametrize("has_manifest", [True, False], ids=["today's", "an earlier release's"])
def test_a_users_file_in_a_sets_folder_survives_a_rebuild(get, mirror, has_manifest):
    folder = get()
    if not has_manifest:
        shutil.rmtree(mirror.cache / ".work")
    (folder / "notes.txt").write_text("mine")
    (folder / "a.numbers").write_text("damaged")
    get()
    assert (folder / "notes.txt").read_text() == "mine"
    assert (folder / "a.numbers").read_bytes() == FILES["a.numbers"]


def test_a_new_recipe_removes_what_the_old_one_built_but_no_file_of_the_users(get):
    folder = get()
    (folder / "all").write_text("mine")
    with pytest.raises(InputError, match=r"all exists, .* its own data file"):
        get(build="counting:join")
    (folder / "all").rename(folder / "mine")
    get(build="counting:join")
    assert {path.name for path in folder.iterdir()} == {"all", "mine", "CREDIT.txt"}


def test_fetching_again_mends_the_set_and_its_downloads(get, mirror):
    get()
    for damaged in (A, f".downloads/{B}"):
        (mirror.cache / damaged).write_text("0")
    mirror.asked.clear()
    assert (get() / "a.numbers").read_bytes() == FILES["a.numbers"]
    assert mirror.asked == [B]


def test_a_recipe_builds_the_set_and_a_failed_one_keeps_the_last(get, mirror):
    assert (get(build="counting:join") / "all").read_text() == "1 2 3 4 5 6 7 8"
    before = kept(mirror)
    with pytest.raises(InputError, match="cannot build counts: KeyError: 'column'"):
        get(build="counting:fail")
    assert kept(mirror) == before


def test_a_recipe_never_sees_a_file_with_the_wrong_hash(get, mirror):
    mirror.files[B] = b"0"
    with pytest.raises(InputError, match="does not have the hash"):
        get(build="counting:fail")


@pytest.mark.parametrize(
    ("step", "code"), [("move", errno.ENOSPC), ("copyfile", errno.ENOSPC), ("move", errno.EROFS)]
)
def test_a_full_or_read_only_disk_leaves_no_set(get, mirror, monkeypatch, step, code):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(shutil, step, refuse)
    with pytest.raises(InputError, match=f"{os.strerror(code)}. QEMBENCH_CACHE names another"):
        get()
    assert all(name.startswith(".downloads/") for name in kept(mirror))


@pytest.mark.parametrize("name", ["mine", "CREDIT.txt"])
def test_a_folder_of_the_users_own_is_never_replaced(get, mirror, name):
    (mirror.cache / "counts").mkdir(parents=True)
    (mirror.cache / "counts" / name).write_text("1")
    with pytest.raises(InputError, match="is in the way"):
        get()
    assert kept(mirror) == {f"counts/{name}"}


def test_an_unknown_name_stops_the_command_before_any_download(cli, mirror):
    done = cli("data", "get", "counts", "count")
    assert (done.returncode, mirror.asked) == (2, [])
    assert "Did you mean counts?" in done.stderr


@pytest.mark.parametrize("task", [A, f"number-file[path={A}]", Path(A)])
def test_a_local_path_comes_first_then_the_users_data_then_the_cache(get, monkeypatch, task):
    with pytest.raises(InputError, match="qembench data get counts"):
        paths(task)
    cached = get()
    monkeypatch.setenv("QEMBENCH_DATA", "own")
    assert paths(task) == [cached / "a.numbers"]
    for folder in (Path("own/counts"), Path("counts")):
        shutil.copytree(cached, folder)
        assert paths(task) == [folder / "a.numbers"]


def test_a_path_that_a_fetched_set_lacks_asks_for_no_download(get):
    folder = get()
    with pytest.raises(InputError) as raised:
        paths("counts/c.numbers")
    assert str(raised.value) == f"there is no {folder / 'c.numbers'}"


@pytest.mark.parametrize("own", ["", "elsewhere"])
def test_a_suite_falls_back_on_the_cache(get, mirror, monkeypatch, caplog, own):
    monkeypatch.setenv("QEMBENCH_DATA", own)
    tasks = [f"$QEMBENCH_DATA/{A}", f"number-file[path=$QEMBENCH_DATA/{A}]"]
    Path("suite.toml").write_text(f"[[run]]\ntask = {json.dumps(tasks)}")
    assert read_suite(Path("suite.toml"), ["counts"]) == []
    assert "qembench data get counts" in caplog.text
    get()
    (run,) = read_suite(Path("suite.toml"), ["counts"])
    assert [paths(task) for task in run.tasks] == [[mirror.cache / A]] * 2


def test_the_recipes_are_in_no_cells_key():
    tasks = ["trotter6", "planar"]
    cells = plan(discover(), tasks=tasks, methods=["raw", "mwpm"], seeds=[0], profile="smoke")
    modules = {name for cell in cells for name in Reader().closure(cell.identity.code)}
    assert {"qembench_qem", "qembench_qec"} < modules
    assert not [name for name in modules if ".datasets" in name]


def test_two_plugins_cannot_claim_one_set(install, mirror):
    install("rival", PLUGIN.format(url=mirror.url, files=FILES))
    with pytest.raises(InputError, match="both claim the data set name 'counts'"):
        discover().source("counts")


def test_a_description_needs_a_hash_and_names_that_stay_in_the_cache(source):
    with pytest.raises(ValueError, match="ALGORITHM:DIGITS"):
        Download(name="a", url="", hash="", size=1)
    with pytest.raises(ValueError, match="plain file name"):
        replace(source.downloads[0], name="../a")
    with pytest.raises(ValueError, match="letters, digits"):
        DataSource(name="..", summary="", credit="", licence="", downloads=[])
