"""An edit makes stale the cells that can run the edited code, and no others."""

import json
import os
import pickle
import re
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

import qembench
from qembench._planning import fingerprint
from qembench._planning.cells import plan
from qembench._planning.code import Code, Reader
from qembench._planning.registry import discover
from qembench._planning.source_summary import summarise

ROOT = Path(__file__).parents[3]
ALL = {"raw", "zne", "rescale", "mwpm"}
KEYS = """
import json, sys
from qembench._planning.cells import plan
from qembench._planning.registry import discover
for _ in sys.stdin:
    cells = plan(discover(), tasks=["trotter6", "planar"], methods=%r, seeds=[0], profile="smoke")
    print(json.dumps({cell.method.label: cell.key for cell in cells}), flush=True)
"""


@pytest.fixture(scope="module")
def stale_after(tmp_path_factory):
    """Edits a copy of the source, and gives the methods whose keys change."""
    copy = tmp_path_factory.mktemp("source")
    for package in [ROOT / "harness/qembench", *ROOT.glob("plugins/qembench_*")]:
        shutil.copytree(package, copy / package.name, ignore=shutil.ignore_patterns("__pycache__"))
    command = [sys.executable, "-c", KEYS % sorted(ALL)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen(command, env={**os.environ, "PYTHONPATH": str(copy)}, **pipes) as planner:

        def keys():
            planner.stdin.write("\n")
            return json.loads(planner.stdout.readline())

        def stale_after(file, edit):
            before, text = keys(), (copy / file).read_text()
            assert edit(text) != text
            (copy / file).write_text(edit(text))
            after = keys()
            (copy / file).write_text(text)
            return {method for method in before if before[method] != after[method]}

        yield stale_after


@pytest.mark.parametrize(
    ("file", "stale"),
    [
        ("qembench_qem/methods/shared/folding.py", {"zne"}),
        ("qembench_qem/methods/rescale.py", {"rescale"}),
        ("qembench_qem/simulator/fusion.py", {"raw", "zne", "rescale"}),
        ("qembench/mitigation/_statistics.py", {"raw", "zne", "rescale"}),
        ("qembench/decoding/_score.py", {"mwpm"}),
        ("qembench/_evaluation/evaluator.py", ALL),
        ("qembench/_evaluation/chunk_planner.py", ALL),
        ("qembench/_evaluation/totals.py", ALL),
        ("qembench/_planning/seeds.py", ALL),
        ("qembench/_running/limits.py", set()),
        ("qembench/_planning/commit.py", set()),
        ("qembench/_planning/selector.py", set()),
        ("qembench_qem/methods/gnn.py", set()),
        ("qembench_qec/published.py", set()),
        ("qembench/_report/page.py", set()),
        ("qembench/_report/templates/style.css", set()),
        ("qembench/_results/terminal.py", set()),
        ("qembench/mitigation/_views.py", set()),
        ("qembench/decoding/_scaling/points.py", set()),
    ],
)
def test_an_edit_reaches_the_cells_that_can_run_it(stale_after, file, stale):
    assert stale_after(file, lambda text: text + "\nEDITED = True\n") == stale


def test_a_key_covers_all_of_evaluation_and_none_of_running():
    def modules_of(package):
        files = (ROOT / "harness/qembench" / package).glob("[!_]*.py")
        return {f"qembench.{package}.{file.stem}" for file in files}

    cells = plan(discover(), tasks=["trotter6", "planar"], methods=ALL, seeds=[0], profile="smoke")
    for cell in cells:
        covered = set(Reader().closure(cell.identity.code))
        assert modules_of("_evaluation") - covered == {"qembench._evaluation.privacy"}
        assert modules_of("_planning") & covered == {
            "qembench._planning.choice",
            "qembench._planning.seeds",
        }
        for package in ("_running", "_results", "_report", "_cli", "_data", "_authoring"):
            assert modules_of(package) & covered == set()
        assert {"qembench._contract.parameters", "qembench._contract.seeding"} < covered
        assert "qembench._models.file" not in covered


def test_docstrings_comments_and_layout_count_for_nothing(stale_after):
    def edit(text):
        respaced = re.sub(r"(?m)^( *\w+) = ", r"\1  =  ", text)
        assert respaced != text
        return "# A comment\n\n" + re.sub('"""(?=[A-Z])', '"""Reworded. ', respaced)

    assert stale_after("qembench_qem/methods/shared/folding.py", edit) == set()


def test_registering_another_method_costs_nothing(stale_after):
    def edit(text):
        return text.replace('_method("raw"', '_method("new", "a:B", ""), _method("raw"')

    assert stale_after("qembench_qem/__init__.py", edit) == set()


def test_a_worker_imports_nothing_that_the_key_leaves_out():
    """But for the ways in and the ignored modules, and what they alone import."""
    (cell,) = plan(
        discover(), tasks=["trotter6[test=2]"], methods=["cdr"], seeds=[0], profile="smoke"
    )
    script = """
import pickle, sys
from qembench._evaluation.evaluator import Evaluator
assert Evaluator(float, bool, {}).begin(pickle.load(sys.stdin.buffer)).row.status == "ok"
print(*(name for name in sys.modules if name.startswith("qembench_")))
"""
    loaded = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(cell))
    covered = {*Reader().closure(cell.identity.code), *cell.identity.code.ignored}
    assert {"qembench_qem.simulator.fusion"} < set(loaded.decode().split()) <= covered


@pytest.mark.parametrize(
    ("source", "other", "counts"),
    [
        ("", "kit/other.py", False),
        ("def f():\n    from . import other", "kit/other.py", True),
        ("if TYPE_CHECKING:\n    from . import other", "kit/other.py", False),
        ("if not TYPE_CHECKING:\n    from . import other", "kit/other.py", True),
        ("import importlib\nimportlib.import_module(name)", "kit/other.py", True),
        ("from qembench.mitigation import *", "kit/other.py", False),
        ("from kit import *", "kit/other.py", True),
        ("this is no Python", "kit/other.py", True),
        ("import helper", "helper.py", True),
        ("", "kit/__init__.py", True),
        ("", "kit/weights/table.json", True),
    ],
)
def test_in_doubt_the_cache_misses(tmp_path, monkeypatch, source, other, counts):
    monkeypatch.syspath_prepend(tmp_path)
    for name, text in {"kit/__init__.py": "", "kit/method.py": source, other: "1"}.items():
        qembench.write_whole(tmp_path / name, text.encode())
    before = Reader().digests(Code(("kit.method",)))
    (tmp_path / other).write_text("2")
    assert (Reader().digests(Code(("kit.method",))) != before) is counts


@pytest.mark.parametrize(
    ("file", "record"),
    [("library/__init__.py", "library/__init__.py,,"), ("library.py", "library.py,sha256=x,1")],
)
def test_a_library_from_pip_target_counts_as_one_in_a_venv(tmp_path, monkeypatch, file, record):
    def digests_with_library_in(folder):
        files = {file: "import more", "Other_Name-1.0.dist-info/RECORD": record, "helper.py": ""}
        for name, text in {**files, "method.py": "import library"}.items():
            qembench.write_whole(tmp_path / folder / name, text.encode())
        with monkeypatch.context() as patch:
            patch.syspath_prepend(tmp_path / folder)
            return Reader().digests(Code(("method",)))

    assert digests_with_library_in("target") == digests_with_library_in("site-packages")

    # A module that no distribution installed there has no version, so it still counts.
    (tmp_path / "target/method.py").write_text("import library, helper")
    monkeypatch.syspath_prepend(tmp_path / "target")
    assert set(Reader().closure(Code(("method",)))) == {"method", "helper"}


def test_pointing_a_name_at_another_class_misses(toy):
    def key():
        return qembench.run(task="numbers", method="offset", progress=False)[0].provenance["key"]

    first = key()
    toy.write_text(toy.read_text().replace("toy:Offset", "toy:Lucky"))
    del sys.modules["toy"]
    assert key() != first


def test_the_cpu_build_of_torch_is_the_plain_one(monkeypatch):
    monkeypatch.setattr(metadata, "version", lambda name: name)
    builds = [fingerprint.version(f"2.13.0{build}") for build in ("", "+cpu", "+cu130")]
    assert builds == ["2.13.0", "2.13.0", "2.13.0+cu130"]


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is no checkout")
def test_a_row_records_the_commit(toy):
    head = subprocess.check_output(["git", "-C", ROOT, "rev-parse", "HEAD"], text=True).strip()
    (row,) = qembench.run(task="numbers", method="offset", progress=False)
    assert row.provenance["commit"].removesuffix("-dirty") == head


@pytest.mark.parametrize("damage", [b"", b"[1]", b"null"])
def test_a_damaged_record_of_a_parse_is_made_again(tmp_path, monkeypatch, damage):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda _: tmp_path)
    remembered = summarise.__wrapped__
    first = remembered(b"import a", "", False)
    (file,) = tmp_path.iterdir()
    file.write_bytes(damage)
    assert remembered(b"import a", "", False) == first != remembered(b"import b", "", False)
