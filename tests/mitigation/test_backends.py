"""Backends with and without the base classes, and the names of earlier releases."""

import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qembench.abilities import has
from qembench.mitigation import (
    BackendWrapper,
    BaseBackend,
    Dataset,
    Device,
    Mitigation,
    Problem,
    Replays,
    Sample,
    Split,
)

SAMPLE = Sample(id=1, circuit=QuantumCircuit(1), observable=SparsePauliOp("Z"), shots=10)
EMPTY = Split([], [])


class Half(BaseBackend):
    def measure(self, requests):
        return [np.full(len(request.paulis), 0.5) for request in requests]


def duck(**members):
    return SimpleNamespace(**{"calibration": None, "measure": Half().measure, **members})


def dataset(**fields):
    test = Split([SAMPLE], [1.0])
    return Dataset(train=EMPTY, validation=EMPTY, test=test, backend=Half, **fields)


@pytest.mark.parametrize("wrap", [lambda backend: backend, BackendWrapper])
@pytest.mark.parametrize("make", [Half, duck, lambda: duck(native=None, spared_seconds=None)])
def test_a_backend_needs_only_measure(make, wrap):
    backend = wrap(make())
    device = Device(backend)
    assert device.expectations([SAMPLE]) == [0.5]
    assert device.native("h", (0,)) == [("h", (0,))]
    assert (device.calibration, device.identity, device.recorded) == (None, None, False)
    assert not has(backend, Replays)


@pytest.mark.parametrize("wrap", [lambda backend: backend, BackendWrapper])
def test_optional_members_work_without_inheriting(wrap):
    backend = duck(
        calibration="today's",
        identity={"name": "mine"},
        native=lambda name, qubits: [("sx", qubits)],
        replay=lambda samples: [{1: 0.25, 3: 0.125}],
    )
    device = Device(wrap(backend))
    assert (device.calibration, device.identity) == ("today's", {"name": "mine"})
    assert device.native("h", (0,)) == [("sx", (0,))]
    assert device.expectations([SAMPLE]) == [0.25]
    assert device.amplified([SAMPLE]) == [{3: 0.125}]


def test_a_wrapper_replaces_only_what_it_overrides():
    wrapper = BackendWrapper(duck(calibration="true", identity={"name": "mine"}))
    wrapper.calibration = "stale"
    assert (Device(wrapper).calibration, Device(wrapper).identity) == ("stale", {"name": "mine"})


def test_time_saved_by_a_wrapped_backend_is_charged():
    clock = iter(range(0, 10**6, 1000))
    backend = BackendWrapper(duck(spared_seconds=lambda: next(clock)))
    raw = SimpleNamespace(predict=lambda samples, device: device.expectations(samples))
    outcome = Mitigation().evaluate(replace(dataset(), backend=lambda: backend), raw, 0)
    assert outcome.seconds["device"] >= 1000


@pytest.mark.parametrize(
    ("make", "old", "new"),
    [
        (dataset, "gifts", "assumptions"),
        (
            lambda **fields: Problem(train=EMPTY, validation=EMPTY, device=None, seed=0, **fields),
            "purse",
            "total_shot_budget",
        ),
    ],
)
def test_old_names_work_as_attributes_and_keywords(make, old, new):
    for name in (old, new):
        made = pickle.loads(pickle.dumps(make(**{name: 5})))
        assert getattr(made, old) == getattr(replace(made), new) == 5
        for other in (old, new):
            assert getattr(replace(made, **{other: None}), name) is None


@pytest.mark.parametrize("key", ["gifts", "assumptions"])
def test_assumptions_are_listed_under_either_stored_key(key):
    row = SimpleNamespace(
        method="raw", counts={}, metrics={"mae": None}, provenance={key: ["a", "b"]}
    )
    assert Mitigation().remarks([row]) == ["Assumptions: a; b."]
