"""Stacks as methods of the harness: selectors, labels, cache keys, workers and model files."""

import io
import json
import pickle
import warnings
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import qembench
from qembench import InputError
from qembench._authoring.trials import check_named
from qembench._planning.cells import plan
from qembench._planning.code import Reader
from qembench._planning.registry import discover
from qembench._planning.selection import select_methods
from qembench._planning.selector import split_stack
from qembench._results.staleness import StalenessChecker
from qembench.mitigation import Device, Stack
from qembench_qem.tasks.trotter import Trotter6

REGISTRY = discover()
TASK = "trotter6[train=6,validation=2,test=2]"


@dataclass
class Offset:
    share: float = 1.0

    def fit(self, problem):
        self.errors = problem.train.ideal - problem.device.expectations(problem.train.samples)

    def predict(self, samples, device):
        return device.expectations(samples) + self.share * self.errors.mean()


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("a+b[x=1] + c", ["a", "b[x=1]", "c"]),
        ("a[x=1e+3]+b[y=2|3]", ["a[x=1e+3]", "b[y=2|3]"]),
        ('a[path="p]+q[x=1"]+b', ['a[path="p]+q[x=1"]', "b"]),
        ("a[path=run[1]+more.txt]", ["a[path=run[1]+more.txt]"]),
        ("bp+osd[x=1]", ["bp+osd[x=1]"]),
        ("a+bp+osd+b", ["a", "bp+osd", "b"]),
        ("bp+osd2", ["bp", "osd2"]),
    ],
)
def test_only_a_plus_between_selectors_separates_parts(text, parts):
    assert split_stack(text, names=["bp+osd"]) == parts


def test_parts_sweep_and_have_canonical_labels():
    chosen = select_methods(REGISTRY, "trex[twirls=2|3] + pec[strength=0.50|1]", "smoke")
    labels = ["trex+pec[strength=0.5]", "trex+pec"]
    labels += [label.replace("trex", "trex[twirls=3]") for label in labels]
    assert [choice.label for choice in chosen] == labels
    assert [part.twirls for part in chosen[-1].build("smoke").parts[:1]] == [3]


def test_sweeps_of_parts_multiply_toward_the_limit():
    values = "|".join(map(str, range(1, 400)))
    with pytest.raises(InputError, match="159,201 combinations"):
        qembench.build_method(f"twirl[circuits={values}]+trex[twirls={values}]")


def test_all_leaves_out_what_a_spec_says_but_that_runs_by_name():
    names = {choice.label for choice in select_methods(REGISTRY, "all", "smoke")}
    assert "odr" in names
    assert "twirl" not in names
    assert select_methods(REGISTRY, "twirl", "smoke")[0].label == "twirl"


def test_the_key_covers_the_code_and_the_libraries_of_every_part():
    methods = ["trex+odr+zne", "trex+zne+odr", "trex+odr"]
    cells = plan(REGISTRY, tasks=[TASK], methods=methods, seeds=[0], profile="smoke")
    assert len({cell.key for cell in cells}) == 3
    for cell, has_zne in zip(cells, (True, True, False), strict=True):
        modules = Reader().closure(cell.identity.code)
        assert {"qembench_qem.methods.trex", "qembench_qem.methods.odr"} <= modules.keys()
        assert "qembench.mitigation._stack" in modules
        assert ("qembench_qem.methods.zne" in modules) == has_zne
        assert ("mitiq" in cell.identity.versions) == has_zne

    row, checker = cells[0].row("ok"), StalenessChecker(REGISTRY)
    assert [spec.name for spec in checker.specs(row)][2:] == ["trex", "odr", "zne"]
    assert checker.why_stale(row) is None
    assert checker.why_stale(replace(row, method="trex+odr")) == "the code has changed"


def test_a_worker_runs_stacks_of_selectors_and_of_objects(tmp_path):
    class Mine:
        def predict(self, samples, device):
            return device.expectations(samples)

    methods = ["readout+odr", Stack("readout", "odr[reference_share=0.3]", Mine())]
    results = qembench.run(task=TASK, method=methods, out=tmp_path, jobs=1, progress=False)
    assert {row.method: row.status for row in results} == {
        "readout+odr": "ok",
        "readout+odr[reference_share=0.3]+Mine": "ok",
    }


@pytest.fixture(scope="module")
def model():
    stack = Stack("trex[twirls=3]", Offset(0.5), Offset(), "odr")
    return qembench.fit(task=TASK, method=stack)


def predictions(model):
    data = Trotter6(train=1, validation=1, test=2).load(5)
    return model.predict(data.test.samples, Device(data.backend()))


@pytest.mark.filterwarnings("ignore:.*training range")
def test_a_saved_stack_gives_the_same_answers(model, tmp_path):
    model.save(tmp_path / "stack.model")
    for loaded in (
        qembench.load_model(tmp_path / "stack.model"),
        pickle.loads(pickle.dumps(model)),
    ):
        assert loaded.label == "trex[twirls=3]+Offset[share=0.5]+Offset+odr"
        assert not np.array_equal(*(part.errors for part in loaded.method.parts[1:3]))
        assert np.array_equal(predictions(loaded), predictions(model))


def swap_in_trex(parts):
    parts.append(parts.pop(0))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda parts: parts[1].update({"class": "subprocess:Popen"}), "no plugin registers"),
        (lambda parts: parts[1].update({"class": "qembench.mitigation:Stack"}), "no plugin"),
        (lambda parts: parts[0].update(name="gone"), "install the plugin"),
        (lambda parts: parts[0]["parameters"].update(twirls=0), "parameter twirls"),
        (lambda parts: parts[0]["attributes"].update(role=1), "no part of the state"),
        (lambda parts: parts[2].update(attributes=parts[1]["attributes"]), "used twice"),
        (swap_in_trex, "makes no sense"),
        (list.clear, "at least one method"),
    ],
)
def test_each_part_of_a_file_is_checked_as_a_lone_method_is(model, tmp_path, edit, message):
    model.save(path := tmp_path / "stack.model")
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            if name.endswith(".json"):
                document = json.loads(content)
                edit(document["parts"])
                content = json.dumps(document)
            new.writestr(name, content)
    with pytest.raises(InputError, match=message):
        qembench.load_model(path)


def test_a_stack_passes_qembench_check():
    (report,) = check_named(REGISTRY, "trex+odr", TASK)
    assert report.subject.startswith("method trex+odr")
    assert [finding for finding in report.findings if finding.status != "ok"] == []


def test_a_stack_that_was_saved_before_still_mitigates():
    """`qembench fit` wrote the file, from 60 circuits of trotter6. It never changes."""
    model = qembench.load_model(Path(__file__).with_name("stored-stack.model"))
    assert model.method.labels == ("twirl[circuits=4]", "trex[twirls=3]", "rescale")
    data = Trotter6(train=1, validation=1, test=20).load(5)
    with warnings.catch_warnings(action="ignore"):  # of its small training range
        mitigated = model.predict(data.test.samples, Device(data.backend()))
    noisy = Device(data.backend()).expectations(data.test.samples)
    assert np.abs(mitigated - data.test.ideal).mean() < 0.7 * np.abs(noisy - data.test.ideal).mean()
