from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from qembench.mitigation import Dataset, Estimates, Mitigation, Sample, Split
from qembench_qem.circuits import gates, references
from qembench_qem.circuits.gates import Gate
from qembench_qem.methods.damping import Damping
from qembench_qem.methods.gain_net import GainNet
from qembench_qem.methods.rescale import Rescale
from qembench_qem.simulator.pauli_paths import Paths
from qembench_qem.tables.recorded import Record, RecordedBackend
from qembench_qem.tasks.ising import trotter_step
from qembench_qem.tasks.trotter import Trotter6, Trotter6Amplified


def scores(data, method):
    return {name: m.value for name, m in Mitigation().evaluate(data, method, 0).metrics.items()}


@pytest.mark.kernels
def test_paths_give_aers_damping_of_a_clifford_circuit(setup, aer_value):
    circuit = [Gate("h", (0,)), Gate("cx", (0, 1)), Gate("s", (1,)), Gate("cx", (1, 2))]
    built = gates.build(circuit, 3)
    samples, device = setup(built, "XYX")
    assert Paths(device.calibration).damping(samples) == pytest.approx(
        [abs(aer_value(built, "XYX"))], abs=1e-9
    )


@pytest.mark.kernels
def test_paths_branch_with_the_squared_weights(setup):
    # Z stays on its qubit, and X spreads through the CX to the other, where it meets more noise.
    circuit = [Gate("h", (1,)), Gate("cx", (0, 1)), Gate("ry", (0,), (0.7,))]
    samples, device = setup(gates.build(circuit, 2), "IZ")
    (losses,) = Paths(device.calibration).of(samples)
    assert np.mean(losses.gates > losses.gates.min()) == pytest.approx(np.sin(0.7) ** 2, abs=0.08)


@pytest.mark.kernels
def test_paths_retrace_a_mirror(setup, aer_value):
    built = gates.build(references.mirror(trotter_step(5, 0.4, 0.3) * 2, 1), 5)
    samples, device = setup(built, "IIZII")
    assert Paths(device.calibration).damping(samples) == pytest.approx(
        [aer_value(built, "IIZII")], abs=0.004
    )


@pytest.mark.kernels
def test_paths_follow_a_gate_along_its_route(setup):
    samples, device = setup(gates.build([Gate("cx", (0, 3))] * 3, 4), "IIZI", "twirled-lima")
    assert Paths(device.calibration).damping(samples) == pytest.approx(
        device.expectations(samples), abs=0.005
    )


def test_it_learns_how_wrong_a_stale_calibration_is():
    data = Trotter6(conditions="lab", train=150, validation=30, test=100).load(5)
    ours = scores(data, GainNet())
    assert ours["mae"] < min(0.05, scores(data, Damping())["mae"] / 1.5)
    assert ours["slope"] == pytest.approx(1, abs=0.05)
    assert ours["coverage"] > 0.88


def test_it_uses_recorded_noise_factors():
    rng, records = np.random.default_rng(0), {}
    ideal = rng.choice([-1, 1], 200) * rng.uniform(0.4, 1, 200)
    for account, (value, loss) in enumerate(zip(ideal, rng.lognormal(-1.2, 0.4, 200), strict=True)):
        circuit = gates.build([Gate("rzz", (0, 1), (0.3,))] * 30, 2)
        sample = Sample(id=account, circuit=circuit, observable=SparsePauliOp("IZ"), shots=10**6)
        values = {f: value * np.exp(-f * loss) + rng.normal(0, 0.001) for f in (1.0, 2.0)}
        records[account] = Record(sample, values, {})
    samples = [record.sample for record in records.values()]
    train, validation, test = (
        Split(samples[part], ideal[part]) for part in np.s_[:100, 100:130, 130:]
    )
    data = Dataset(
        train=train, validation=validation, test=test, backend=lambda: RecordedBackend(records)
    )
    both, one = (scores(data, GainNet(members=0, amplified=x))["mae"] for x in (True, False))
    assert both < one / 4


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
            records[samples[-1].id] = Record(samples[-1], {1.0: noisy}, {})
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
