from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from qembench.mitigation import Dataset, Estimates, Mitigation, Sample, Split
from qembench_qem import gates
from qembench_qem.devices.recorded import RecordedBackend
from qembench_qem.gates import Gate
from qembench_qem.methods.gain_net import GainNet
from qembench_qem.methods.gain_net.paths import Paths
from qembench_qem.methods.rescale import Rescale
from qembench_qem.tasks.trotter import Trotter6, Trotter6Amplified


def scores(data, method):
    return {name: m.value for name, m in Mitigation().evaluate(data, method, 0).metrics.items()}


def test_paths_give_aers_damping_of_a_clifford_circuit(setup, aer_value):
    circuit = [Gate("h", (0,)), Gate("cx", (0, 1)), Gate("s", (1,)), Gate("cx", (1, 2))]
    built = gates.build(circuit, 3)
    losses = Paths(setup(built, "XYX")[1].calibration).losses(circuit, SparsePauliOp("XYX"))
    assert np.exp(-losses[0]) == pytest.approx(abs(aer_value(built, "XYX")), abs=1e-9)


def test_paths_branch_with_the_squared_weights(setup):
    calibration = setup(gates.build([], 2), "IZ")[1].calibration
    # Z stays on its qubit, and X spreads through the CX to the other, where it meets more noise.
    circuit = [Gate("h", (1,)), Gate("cx", (0, 1)), Gate("ry", (0,), (0.7,))]
    losses = Paths(calibration).losses(circuit, SparsePauliOp("IZ"))[0]
    assert np.mean(losses > losses.min()) == pytest.approx(np.sin(0.7) ** 2, abs=0.08)


def test_it_beats_rescale_and_its_intervals_cover():
    data = Trotter6(train=200, validation=50, test=200).load(5)
    ours = scores(data, GainNet(steps=300))
    assert ours["mae"] < 0.92 * scores(data, Rescale())["mae"]
    assert 0.88 < ours["coverage"] < 1


def test_training_at_other_noise_does_not_mislead_it():
    data = Trotter6Amplified(train=40, validation=30, test=60).load(5)
    assert scores(data, GainNet(steps=100))["mae"] < 0.04


def recorded(ideal_of_training):
    """No calibration, and a damping of e^(−0.05) a gate; the test circuits are the deeper ones."""
    rng, records, splits = np.random.default_rng(0), {}, []
    for size, depths in ((80, (1, 15)), (20, (1, 15)), (40, (20, 25))):
        samples, labels = [], []
        for depth in rng.integers(*depths, size):
            circuit = gates.build([Gate("cx", (0, 1))] * depth, 2)
            samples.append(Sample(id=len(records), circuit=circuit, observable=SparsePauliOp("ZZ")))
            labels.append(rng.uniform(-1, 1) if depth > 15 else ideal_of_training(rng))
            noisy = labels[-1] * np.exp(-0.05 * depth) + rng.normal(0, 0.003)
            records[samples[-1].id] = samples[-1], noisy
        splits.append(Split(samples, labels))
    train, validation, test = splits
    return Dataset(
        train=train, validation=validation, test=test, backend=lambda: RecordedBackend(records)
    )


@pytest.mark.parametrize("labels", [lambda rng: rng.uniform(-1, 1), lambda rng: 1.0])
def test_it_extrapolates_an_uncalibrated_damping_even_from_labels_that_are_all_alike(labels):
    outcome = Mitigation().evaluate(recorded(labels), GainNet(steps=50), 0)
    assert outcome.metrics["mae"].value < 0.05


class Interval:
    def __init__(self, low, high):
        self.ends = low, high

    def predict(self, samples, device):
        return Estimates(*(np.full(len(samples), end) for end in (0, *self.ends)))


@pytest.mark.parametrize("per_group", [False, True])
def test_coverage_is_scored_for_any_method_that_gives_intervals(per_group):
    data = replace(recorded(lambda rng: 0.0), fit_per_group=per_group)
    found = scores(data, Interval(-0.25, 0.5))
    assert found["coverage"] == np.mean((data.test.ideal >= -0.25) & (data.test.ideal <= 0.5))
    assert found["interval_width"] == 0.75
    assert "coverage" not in scores(recorded(lambda rng: 0.5), Rescale())
    with pytest.raises(ValueError, match="low end is above"):
        scores(data, Interval(1, 0))
