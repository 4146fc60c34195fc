"""An outside kind can do all that a built-in one does, through the public API alone."""

import json
from pathlib import Path

import pytest

import qembench
from qembench import abilities
from qembench.mitigation import Mitigation

ABLE = """
from dataclasses import dataclass
import toy
from qembench import Breach, Caution, Check, Plot, Series, Spec, hookimpl, note

def exact(trial):
    if trial.evaluate(trial.data()).metrics["error"].value:
        raise Breach("it is off")

class Able(toy.Guessing):
    examples = ["counting"]
    method_checks = [Check("exactness", exact, "Guess better.")]

    def remarks(self, rows):
        return [REMARK, "A plain remark."]

    def plots(self, rows, samples):
        errors = samples[rows[0].method][0]["errors"]
        series = [Series("errors", range(len(errors)), errors)]
        return [Plot(title="Own plot", caption="", x_label="x", y_label="y", series=series)]

    def export_rows(self, rows, folder):
        (folder / "own.txt").write_text(rows[0].method)

@dataclass
class Near:
    def guess(self, data):
        note(NOTE)
        return data + 1

REMARK = NOTE = "Nothing to add."

@hookimpl
def qembench_kinds():
    return [Spec(name="able", target="able:Able")]

@hookimpl
def qembench_tasks():
    return [Spec(name="counting", kind="able", target="toy:Numbers")]

@hookimpl
def qembench_methods():
    return [Spec(name="near", kind="able", target="able:Near")]
"""

pytestmark = pytest.mark.usefixtures("toy")


def test_an_outside_kind_plots_checks_and_exports(install, cli):
    install("able", ABLE)
    qembench.run(task="counting", method="near", progress=False).export("exported")
    assert Path("exported/own.txt").read_text() == "near"
    cli("report", "results", "--out", "site")
    assert "![Own plot]" in next(Path("site/tasks").glob("*.md")).read_text()
    assert "⚠" not in Path("site/README.md").read_text()
    assert "FAILED  exactness: it is off" in cli("check", "near").stdout


@pytest.mark.parametrize(
    "line", ['REMARK = Caution("Odd.")', 'NOTE = Caution("Odd.")', 'REMARK = "Warning: Odd."']
)
def test_a_caution_flags_its_board(install, cli, line):
    install("able", f"{ABLE}\n{line}")
    assert "Warning: " in str(qembench.run(task="counting", method="near", progress=False))
    cli("report", "results", "--out", "site")
    assert "⚠" in Path("site/README.md").read_text()
    page = next(Path("site/tasks").glob("*.html")).read_text()
    assert page.count('<p class="warning">') == 1
    assert "<small>A plain remark." in page


def test_a_row_that_lists_no_warnings_still_shows_them(install, cli):
    install("able", ABLE)
    qembench.run(task="counting", method="near", progress=False)
    (path,) = Path("results").glob("*/*.json")
    row = json.loads(path.read_text())
    del row["provenance"]["warnings"]
    row["provenance"]["task_notes"] = ["Warning: 3 of 4 test rows share a circuit"]
    path.write_text(json.dumps(row))
    cli("report", "results", "--out", "site")
    assert "⚠" in Path("site/README.md").read_text()


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("able", "def plots", "def plot", "Able.plot is never called; did you mean plots?"),
        ("near", "def guess", "def output(self): ...\n    def guess", "did you mean outputs?"),
        ("near", "def guess", "def output(self): self.output()\n    def guess", "ok      hook"),
    ],
)
def test_check_names_a_misspelt_hook(install, cli, name, old, new, message):
    install("able", ABLE.replace(old, new))
    assert message in cli("check", name).stdout


def test_a_wrapper_has_the_abilities_that_it_passes_on():
    class Wrapper:
        def __getattr__(self, name):
            return getattr(Mitigation(), name)

    assert abilities.has(Wrapper(), abilities.HasPlots)
    assert not abilities.has(Wrapper(), abilities.HasSummary)


def test_every_ability_is_checked_and_documented():
    page = (Path(__file__).parents[3] / "docs/plugins.md").read_text(encoding="utf-8")
    checked = {ability.__name__ for own in abilities.BY_ROLE.values() for ability in own}
    assert checked == set(abilities.__all__) - {"has"}
    assert [name for name in checked if f"`{name}`" not in page] == []
