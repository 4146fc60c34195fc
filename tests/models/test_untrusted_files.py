"""A model file cannot make qembench run code, touch other files or exhaust memory."""

import io
import json
import pickle
import sys
import tracemalloc
import types
import zipfile
from dataclasses import dataclass
from pathlib import Path

import model_edits
import numpy as np
import pytest
import released_plugin
import safetensors
import safetensors.numpy
import stim
import stored_models
import torch
from stored_models import FORMAT_1, FORMAT_2

import qembench
from qembench import InputError, training
from qembench.decoding._saved import _unrolled_length
from qembench.state import SavedState
from qembench_qem.methods.rescale import Rescale

RELEASED = Path(__file__).parents[1] / "released" / "8505609" / "models"
PLUGIN = RELEASED / "plugin-attributes.model"
MITIGATION = "trotter6[train=20,validation=5,test=3]"
DECODING = "surface-memory[d=3,rounds=2,p=0.02]"
BILLION_ERRORS = "repeat 1000000000 {\nerror(0.1) D0 D1 L0\nshift_detectors 1\n}"

in_both_formats = pytest.mark.parametrize("folder", [FORMAT_1, FORMAT_2], ids=["1", "2"])


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Loads an edited copy of a file from an empty folder, which must stay empty."""
    (tmp_path / "empty").mkdir()
    monkeypatch.chdir(tmp_path / "empty")
    yield lambda source, *edits: qembench.load_model(
        model_edits.edited(source, tmp_path / "edited", *edits)
    )
    assert not list((tmp_path / "empty").iterdir())


def an_object(cls, attributes):
    return {"$": "object", "number": 99, "class": cls, "of": attributes}


# Parameters


@in_both_formats
def test_an_undeclared_parameter_cannot_hide_the_guard_of_sinter(load, folder):
    parameters = {"decoder": "os:mkdir", "options": "path=made", "restore": None}
    with pytest.raises(InputError, match="parameter 'restore', which Sinter does not declare"):
        load(folder / "sinter.model", {"parameters": parameters})


@pytest.mark.parametrize(
    ("name", "parameter", "value", "message"),
    [
        ("zne", "factory", "eval", "factory must be exp"),
        ("zne", "order", 1.5, "order must be a whole number"),
        ("zne", "readout", "no", "readout must be true or false"),
        ("zne", "scale_factors", [1, 10**9], "from 1 to 100"),
        ("zne", "scale_factors", [1, 1], "needs 2 different scale_factors"),
        ("pec", "strength", float("nan"), "strength must be a number from 0 to 1"),
        ("recurrent", "load", {"$": "path", "of": "../weights"}, "in another folder"),
    ],
)
def test_a_parameter_must_have_its_declared_type_and_range(load, name, parameter, value, message):
    with pytest.raises(InputError, match=message):
        load(FORMAT_2 / f"{name}.model", {f"parameters/{parameter}": value})


def test_a_file_cannot_choose_a_file_to_write(load):
    save = {"parameters/save": {"$": "path", "of": "notes.txt"}}
    assert load(FORMAT_2 / "recurrent.model", save).method.save is None
    with pytest.raises(InputError, match=r"state\.error_model is missing"):
        load(FORMAT_2 / "recurrent.model", {**save, **UNTRAINED})


UNTRAINED = {"refit": True, "about/trained": False, "state": {}}


@dataclass
class Trains:
    def fit(self, problem):
        self.flips = problem.sample(10).observables

    def predict(self, detections):
        return self.flips[:1].repeat(len(detections), axis=0)


def test_a_file_cannot_start_a_training_run(load, tmp_path):
    with pytest.raises(InputError, match="only an untrained model may"):
        load(FORMAT_2 / "cnn.model", {"refit": True, "about/trained": False})
    qembench.fit(task=DECODING, method=Trains()).save(tmp_path / "m")
    with pytest.raises(InputError, match="asks for training shots"):
        load(tmp_path / "m", {**UNTRAINED, "attributes": {}})
    with pytest.raises(InputError, match="flips"):
        load(tmp_path / "m", {"attributes": {}})


@pytest.fixture
def decoders(monkeypatch):
    """An imported module with a decoder class and a function that makes one, which log calls."""
    import sinter

    module = types.ModuleType("my_decoders")
    module.calls = []

    class Decoder(type(sinter.BUILT_IN_DECODERS["pymatching"])):
        def __init__(self, **options):
            super().__init__()
            module.calls.append(options)

    module.Decoder, module.make_decoder = Decoder, lambda **options: Decoder(**options)
    monkeypatch.setitem(sys.modules, "my_decoders", module)
    return module


@pytest.mark.parametrize(
    ("decoder", "options", "message"),
    [
        ("this:decoder", "", "if you trust this, import that first"),
        ("os:mkdir", "path=made", "it would call os:mkdir"),
        ("my_decoders:make_decoder", "", "it would call my_decoders:make_decoder"),
        ("my_decoders:Decoder", "log=made", "it would call my_decoders:Decoder"),
    ],
)
def test_a_sinter_model_calls_no_function_and_passes_no_text(
    load, decoders, decoder, options, message
):
    with pytest.raises(InputError, match=message):
        load(FORMAT_2 / "sinter.model", {"parameters": {"decoder": decoder, "options": options}})
    assert not decoders.calls
    assert "this" not in sys.modules


def test_a_sinter_model_may_use_an_imported_decoder_or_what_the_program_named(load, decoders):
    source = FORMAT_2 / "sinter.model"
    expected = json.loads(source.with_suffix(".json").read_text())
    by_class = load(source, {"parameters": {"decoder": "my_decoders:Decoder", "options": "a=1"}})
    qembench.build_method("sinter[decoder=my_decoders:make_decoder,a=b]")
    parameters = {"decoder": "my_decoders:make_decoder", "options": "a=b"}
    by_function = load(source, {"parameters": parameters})
    for model in (by_class, by_function, pickle.loads(pickle.dumps(by_function))):
        assert stored_models.answers(model) == expected


# Classes and attributes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"state/predict": 1}, "predict would hide a method"),
        ({"state/prepare": 1}, "prepare would hide a parameter or hook"),
        ({"state/width": "wide"}, "width would hide a parameter or hook"),
        ({"state/x": an_object("this:Zen", {})}, "no class of its method's"),
        (
            {"state/x": an_object("released_plugin:sparse.csc_array", {})},
            "no class of its method's",
        ),
        ({"state/x": an_object("torch_geometric.nn.sequential:Sequential", {})}, "no class of"),
        ({"state/x": an_object("released_plugin:Calibrator", {"__call__": 1})}, "would hide"),
        ({"state/x": an_object("released_plugin:Network", {"forward": 1})}, "would hide"),
        ({"state/x": an_object("released_plugin:Network", {"_forward_hooks": {}})}, "would hide"),
        (
            {
                "state/x": an_object(
                    "released_plugin:Network", {"activation": "torch.nn.functional.importlib"}
                )
            },
            "no activation function",
        ),
        ({"state/x": {"$": "dtype", "of": "load"}}, "no data type"),
        ({"state/x": {"$": "sparse", "of": ["dense", True, 0, 0, 0, 0]}}, "unknown format"),
        ({"class": "released_plugin:Calibrator"}, "which is no method"),
        ({"class": "released_plugin:GCNConv"}, "no plugin registers"),
    ],
)
def test_a_plugins_state_names_only_its_own_classes_and_plain_attributes(load, changes, message):
    assert released_plugin.Attributes
    with pytest.raises(InputError, match=message):
        load(PLUGIN, changes)
    assert "this" not in sys.modules


def test_a_built_in_method_takes_no_object_and_no_attribute(load):
    layer = an_object("torch.nn.modules.activation:ReLU", {})
    with pytest.raises(InputError, match="no class of its method's"):
        load(FORMAT_2 / "rescale.model", {"state/rates": layer})
    with pytest.raises(InputError, match="_decode is no part of the state of MWPM"):
        load(FORMAT_1 / "mwpm.model", {"refit": False, "state/_decode": 1})


def test_only_modules_that_a_plugins_source_imports_are_imported(load, tmp_path, monkeypatch):
    package = tmp_path / "lazy_plugin"
    package.mkdir()
    (package / "__init__.py").write_text(
        "class Method:\n"
        "    def fit(self, problem):\n"
        "        from .parts import Gain\n"
        "        self.gain = Gain()\n"
        "        self.gain.value = 2.0\n"
        "    def predict(self, samples, device):\n"
        "        return self.gain.value * device.expectations(samples)\n"
    )
    (package / "parts.py").write_text("class Gain: pass")
    (package / "tool.py").write_text("open('made', 'w').close()\nclass Gain: pass")
    monkeypatch.syspath_prepend(tmp_path)
    qembench.fit(task=MITIGATION, method=__import__("lazy_plugin").Method()).save(tmp_path / "m")
    del sys.modules["lazy_plugin.parts"]

    assert load(tmp_path / "m").method.gain.value == 2.0
    with pytest.raises(InputError, match=r"lazy_plugin\.tool:Gain, which is no class"):
        load(tmp_path / "m", {"attributes/gain/class": "lazy_plugin.tool:Gain"})


def test_a_scripts_model_loads_where_its_module_has_another_name(load, monkeypatch):
    """So it is in the workers that multiprocessing spawns, such as sinter's."""
    monkeypatch.setitem(sys.modules, "__main__", released_plugin)
    changes = {"class": "__main__:ExplicitState", "state/line/class": "__main__:Line"}
    assert load(RELEASED / "plugin-state.model", changes).method.line == (0.9, 0.1)


@dataclass
class Shifted(Rescale):
    def fit(self, problem):
        super().fit(problem)
        self.shift = 0.25

    def predict(self, samples, device):
        return super().predict(samples, device) + self.shift


def test_a_subclass_of_a_built_in_method_saves_its_own_attributes_too(load, tmp_path):
    model = qembench.fit(task=MITIGATION, method=Shifted())
    model.save(tmp_path / "m")
    assert stored_models.answers(load(tmp_path / "m")) == stored_models.answers(model)

    changes = {"name": None, "class": f"{__name__}:Shifted", "state/shift": 0.25}
    expected = np.add(json.loads((FORMAT_1 / "rescale.json").read_text()), 0.25)
    from_format_1 = load(FORMAT_1 / "rescale.model", changes)
    assert stored_models.answers(from_format_1) == pytest.approx(expected, abs=1e-4)


def test_format_1_does_not_depend_on_the_names_of_private_classes(tmp_path):
    source = RELEASED / "gain-net-small.model"
    document, arrays = model_edits.read(source)
    renamed = json.loads(json.dumps(document).replace("qembench_qem.methods.", "gone."))
    model = qembench.load_model(model_edits.write(tmp_path / "m", renamed, arrays))
    expected = json.loads(source.with_suffix(".json").read_text())
    assert stored_models.answers(model) == pytest.approx(expected, abs=1e-4)


def test_a_renamed_layer_is_saved_under_its_old_name():
    class Renamed(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.saved_names = {"output": "head"}
            self.output = torch.nn.Linear(2, 1)

    old = torch.nn.ModuleDict({"head": torch.nn.Linear(2, 1)})
    new = training.restore_network(Renamed, SavedState(training.weights_of(old)))
    assert new.output.weight.equal(old.head.weight)
    assert list(training.weights_of(new)) == ["head.weight", "head.bias"]


# State


@pytest.mark.parametrize(("folder", "rates"), [(FORMAT_1, "1"), (FORMAT_2, "state.rates")])
def test_a_broken_state_is_refused_when_it_is_loaded(load, folder, rates):
    for changes, arrays, message in [
        ({"state": {}}, {}, "state lacks the entry '_unit'|state.count_units is missing"),
        ({"about": {}}, {}, "about.device is missing"),
        ({}, {rates: np.zeros(5)}, r"state.rates must have shape \(3,\), not \(5,\)"),
        ({}, {rates: np.full(3, np.nan)}, "state.rates holds NaN"),
        ({"name": "mlp"}, {}, "two different methods, mlp and rescale"),
        ({"name": "mlp", "method": "mlp"}, {}, "vocabulary"),
        ({"kind": "decoding"}, {}, "rescale is a mitigation method"),
    ]:
        with pytest.raises(InputError, match=message):
            load(folder / "rescale.model", changes, arrays)


def test_a_forest_with_a_cycle_is_refused(load):
    children = model_edits.read(FORMAT_2 / "rf.model")[1]["state.trees.children"]
    children[:, 1] = 0
    with pytest.raises(InputError, match="back to an earlier one"):
        load(FORMAT_2 / "rf.model", {}, {"state.trees.children": children})


def test_a_network_that_diverged_is_not_saved(tmp_path):
    model = qembench.load_model(FORMAT_2 / "mlp.model")
    network = next(x for x in vars(model.method).values() if isinstance(x, torch.nn.Module))
    next(network.parameters()).data[0] = torch.nan
    with pytest.raises(InputError, match="cannot be saved: its training diverged"):
        model.save(tmp_path / "m")
    assert not list(tmp_path.iterdir())


# Sizes


@pytest.mark.parametrize(
    ("source", "place", "text", "message"),
    [
        (FORMAT_1 / "mwpm.model", "about/error_model", BILLION_ERRORS, "repeat blocks unrolled"),
        (RELEASED / "cnn-planar.model", "state/model", BILLION_ERRORS, "repeat blocks unrolled"),
        (FORMAT_2 / "recurrent.model", "state/error_model", BILLION_ERRORS, "blocks unrolled"),
        (FORMAT_2 / "mwpm.model", "about/circuit", "REPEAT 10000000000 {\nM 0\n}", "unrolled"),
        (FORMAT_2 / "mwpm.model", "about/error_model", "error(0.1) D4000000000", "detectors; the"),
        (FORMAT_2 / "mwpm.model", "about/error_model", "error(0.1) L4000000000", "observables;"),
        (FORMAT_2 / "mwpm.model", "about/error_model", "repeat 1 {\n" * 10**5, "nested over"),
    ],
    ids=range(7),
)
def test_an_error_model_is_measured_before_it_is_unrolled(load, source, place, text, message):
    with pytest.raises(InputError, match=message):
        load(source, {place: text})


def test_the_unrolled_length_is_not_fooled_by_comments_or_tags():
    text = "repeat[a{b] 300 { # }\nrepeat 20 {\nerror[}#](0.125) D0 D1\n}\n}\nerror(0.5) D2"
    errors = stim.DetectorErrorModel(text).num_errors
    assert 19 * errors < _unrolled_length(text) < 23 * errors


def peak_memory_of_refusal(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            qembench.load_model(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def npy_header(shape):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "|u1", "fortran_order": False, "shape": shape}
    )
    return header.getvalue()


def test_a_small_zip_of_a_large_array_is_refused_before_it_is_expanded(tmp_path):
    path = model_edits.edited(FORMAT_1 / "rescale.model", tmp_path / "m")
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("2.npy", "w") as member,
    ):
        member.write(npy_header((2**28,)))
        for _ in range(2**8):
            member.write(bytes(2**20))
    assert peak_memory_of_refusal(path, "would expand to 268,43.* the limit") < 2**26

    # The size in the zip file's directory may also be too small.
    data = bytearray(path.read_bytes())
    size_field = data.rindex(b"PK\x01\x02") + 24
    data[size_field : size_field + 4] = (1000).to_bytes(4, "little")
    path.write_bytes(data)
    assert peak_memory_of_refusal(path, "is damaged") < 2**26


@pytest.mark.parametrize("shape", [(2**33,), (0, 2**40)])
def test_an_array_header_cannot_claim_more_than_the_file_holds(load, shape):
    with pytest.raises(InputError, match="declares the shape"):
        load(FORMAT_1 / "rescale.model", {}, {"1": npy_header(shape)})


def test_parameters_cannot_describe_a_far_larger_network_than_the_file_holds(load):
    with pytest.raises(InputError, match="much larger network"):
        load(FORMAT_2 / "gcn.model", {"parameters/width": 4096, "parameters/depth": 256})


def test_other_values_cannot_claim_more_than_the_file_holds(load):
    numbers = {"$": "tuple", "of": {"$": "range", "of": [0, 10**12, 1]}}
    with pytest.raises(InputError, match="the type tuple is given as range"):
        load(PLUGIN, {"state/x": numbers})
    with pytest.raises(InputError, match="used twice"):
        load(PLUGIN, {"state/x": {"$": "array", "of": 0}})
    arrays = {"data": np.zeros(0), "indices": np.zeros(0, int), "starts": np.zeros(2, int)}
    parts = [{"$": "array", "of": name} for name in arrays]
    wide = {"$": "sparse", "of": ["csc", True, *parts, {"$": "tuple", "of": [1, 10**11]}]}
    with pytest.raises(InputError, match="sparse matrices would take"):
        load(PLUGIN, {"state/x": wide}, arrays)


def test_a_state_that_compresses_too_well_is_saved_so_that_it_loads(tmp_path, monkeypatch):
    monkeypatch.setattr("qembench._models.container._FREE_TOTAL_BYTES", 10**5)
    model = qembench.load_model(PLUGIN)
    model.method.table = np.zeros(10**6, np.uint8)
    model.save(tmp_path / "m")
    assert len(qembench.load_model(tmp_path / "m").method.table) == 10**6


# The recurrent decoder's weights


@pytest.mark.parametrize(
    ("tensors", "design", "message"),
    [
        ({"errors": np.frombuffer(BILLION_ERRORS.encode(), np.uint8)}, {}, "blocks unrolled"),
        ({"errors": None}, {}, "lacks 'errors'"),
        ({"trust": None}, {}, "trust is missing"),
        ({"trust": np.full(2, np.nan, np.float32)}, {}, "trust holds NaN"),
        ({"trust": np.zeros(3, np.float32)}, {}, "trust must have shape"),
        ({}, {"width": 10**6}, "width must be a whole number from 1 to 1,024"),
        ({}, {"hints": "more"}, "hints must be one of"),
    ],
)
def test_broken_recurrent_weights_are_refused(tmp_path, tensors, design, message):
    source, path = RELEASED / "weights.safetensors", tmp_path / "weights"
    with safetensors.safe_open(source, "np") as file:
        metadata = file.metadata()
    metadata["design"] = json.dumps(json.loads(metadata["design"]) | design)
    tensors = safetensors.numpy.load_file(source) | tensors
    present = {name: array for name, array in tensors.items() if array is not None}
    safetensors.numpy.save_file(present, path, metadata)
    with pytest.raises(InputError, match=f"cannot read the weights .*{message}"):
        qembench.fit(task=DECODING, method=f'recurrent[load="{path}"]')


def test_saving_weights_replaces_only_weights(tmp_path):
    path = tmp_path / "notes.txt"
    selector = f'recurrent[base=matching,hints=none,steps=0,width=3,save="{path}"]'
    path.write_text("my notes")
    with pytest.raises(InputError, match="holds no weights that qembench wrote"):
        qembench.fit(task=DECODING, method=selector)
    assert path.read_text() == "my notes"

    path.write_bytes((RELEASED / "weights.safetensors").read_bytes())
    qembench.fit(task=DECODING, method=selector)
    assert safetensors.numpy.load_file(path)["position"].shape[1] == 3
