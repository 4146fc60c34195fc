import json
import pickle
import threading
import zipfile
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import qembench
from qembench import InputError
from qembench._models import container
from qembench._models.classes import AllowedClasses
from qembench._models.encoding import Decoder, Encoder
from qembench.mitigation import Device
from qembench_qem.tasks.trotter import Trotter6

TASK = "trotter6[train=20,validation=5,test=4]"


@dataclass
class Plugin:
    width: int = 3

    def fit(self, problem):
        self.network = torch.nn.Sequential(torch.nn.Linear(1, self.width), torch.nn.Tanh())
        self.table = {(0, 1): problem.train.ideal[:3]}

    def predict(self, samples, device):
        noisy = torch.tensor(device.expectations(samples), dtype=torch.float32)[:, None]
        return self.network(noisy).detach().numpy() @ self.table[0, 1]


class Locked(Plugin):
    def fit(self, problem):
        super().fit(problem)
        self.table["guard"] = threading.Lock()


class Unlocked(Locked):
    def state(self):
        return {"network": self.network, "weights": self.table[0, 1]}

    def restore(self, state):
        self.network, self.table = state["network"], {(0, 1): state["weights"]}


@pytest.fixture(scope="module")
def data():
    return Trotter6(train=1, validation=1, test=4).load(3)


@pytest.fixture
def saved(tmp_path):
    qembench.fit(task=TASK, method="rescale").save(tmp_path / "m")
    return tmp_path / "m"


def edited(path, **changes):
    document, arrays = container.read_zip(path.read_bytes())
    path.write_bytes(container.write_zip(document | changes, arrays))
    return path


@pytest.mark.filterwarnings("ignore:.*training range")
@pytest.mark.parametrize("cls", [Plugin, Unlocked])
def test_a_plugins_arrays_and_modules_are_saved(cls, tmp_path, data):
    (model := qembench.fit(task=TASK, method=(given := cls()))).save(tmp_path / "m")
    copies = model, qembench.load_model(tmp_path / "m"), pickle.loads(pickle.dumps(model))
    first, *others = (each.predict(data.test.samples, Device(data.backend())) for each in copies)
    assert first.std() > 0
    assert all(np.array_equal(first, other) for other in others)
    assert not hasattr(given, "network")


def test_what_cannot_be_saved_is_named_and_nothing_is_written(tmp_path):
    with pytest.raises(InputError, match=r"table.* is a _thread.lock.*state\(\) and restore"):
        qembench.fit(task=TASK, method=Locked()).save(tmp_path / "m")
    assert not list(tmp_path.iterdir())


LEAVES = st.none() | st.integers() | st.floats(allow_nan=False) | st.text() | st.binary()


@given(
    st.recursive(
        LEAVES | st.frozensets(st.integers()),
        lambda inner: (
            st.lists(inner) | st.tuples(inner) | st.dictionaries(LEAVES | st.just("$"), inner)
        ),
        max_leaves=8,
    )
)
def test_plain_values_come_back_as_they_were(value):
    text = json.dumps(Encoder(AllowedClasses()).encode(value, ""), allow_nan=False)
    assert Decoder(AllowedClasses(), {}).decode(json.loads(text)) == value


def test_the_file_names_its_method_version_device_and_range(tmp_path):
    task = "trotter6[noise=hanoi,train=20,validation=5,test=1]"
    qembench.fit(task=task, method="rescale").save(tmp_path / "m")
    document = json.loads(zipfile.ZipFile(tmp_path / "m").read("model.json"))
    assert (document["method"], document["version"]) == ("rescale", "1")
    assert document["about"]["device"]["name"] == "fake_hanoi"
    assert document["about"]["range"]["qubits"] == [6, 6]


def test_damage_anywhere_is_refused_or_does_no_harm(saved):
    whole, refused = saved.read_bytes(), 0
    expected = pickle.dumps(qembench.load_model(saved))
    for place in range(0, len(whole), 17):
        for damaged in (whole[:place], whole[:place] + b"\xa5" + whole[place + 1 :]):
            saved.write_bytes(damaged)
            try:
                assert pickle.dumps(qembench.load_model(saved)) == expected
            except InputError as error:
                refused += "is damaged, or is no model file" in str(error)
    assert refused > 1.5 * len(whole) / 17


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 3}, "model format 3.*upgrade qembench"),
        ({"version": "10"}, "version 10, and 1 is installed"),
        ({"name": "absent"}, "install the plugin"),
        ({"name": None, "class": "subprocess:Popen"}, "no plugin registers"),
        (
            {"state": {"x": {"$": "object", "number": 0, "class": "this:Zen", "of": {}}}},
            "no class of its method's",
        ),
    ],
)
def test_a_newer_or_foreign_file_is_refused(saved, changes, message, capsys):
    with pytest.raises(InputError, match=message):
        qembench.load_model(edited(saved, **changes))
    assert "Zen of Python" not in capsys.readouterr().out


def test_a_circuit_outside_the_training_range_gets_a_warning(data, recwarn):
    model = qembench.fit(task="trotter6[train=100,validation=5,test=1]", method="rescale")
    inside = Trotter6(train=100, validation=5, test=1).load(0).train.samples
    inside = sorted(inside, key=lambda sample: sample.circuit.size())[50]
    model.predict([inside], Device(data.backend()))
    assert not [each for each in recwarn if "range" in str(each.message)]
    deep = replace(inside, circuit=inside.circuit.repeat(9).decompose(), layers=None)
    with pytest.warns(UserWarning, match=r"outside its training range: .*two-qubit gates, where"):
        model.predict([deep], Device(data.backend()))


def test_a_model_is_the_one_that_run_scores(tmp_path):
    (row,) = results = qembench.run(task=TASK, method="rf", seed=2, out=tmp_path, progress=False)
    from qembench._planning.cells import plan
    from qembench._planning.registry import discover

    (cell,) = plan(discover(), tasks=[TASK], methods=["rf"], seeds=[2], profile="standard")
    data = cell.task.instance.load(cell.seed_for("data"))
    model = qembench.fit(task=TASK, method="rf", seed=2)
    errors = model.predict(data.test.samples, Device(data.backend())) - data.test.ideal
    assert np.abs(errors).mean() == pytest.approx(row.metrics["mae"].value)
    assert results.samples(row)


def test_fit_then_predict_writes_intervals_and_needs_no_labels(cli, tmp_path):
    cli("export", "--task", "trotter6[train=40,validation=10,test=5]", "--out", "data")
    table = pd.read_csv(tmp_path / "data" / "samples.csv")
    new = table[table.split == "test"]
    new.drop(columns=["ideal", "split"]).to_csv(tmp_path / "data" / "new.csv", index=False)
    fit = ["fit", "--task", "data/samples.csv", "--method", "gain-net", "--profile", "smoke"]
    assert cli(*fit, "--out", "m").returncode == 0
    assert (
        cli("predict", "--task", "data/new.csv", "--model", "m", "--out", "o.csv").returncode == 0
    )
    out = pd.read_csv(tmp_path / "o.csv")
    assert ((out.mitigated_low <= out.mitigated) & (out.mitigated <= out.mitigated_high)).all()
    assert abs(out.mitigated.values - new.ideal).mean() < abs(new.noisy - new.ideal).mean()

    before = (tmp_path / "o.csv").read_bytes()
    assert "not recognise it as its own model" in cli(*fit, "--out", "o.csv").stderr
    assert (tmp_path / "o.csv").read_bytes() == before
