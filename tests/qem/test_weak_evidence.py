"""What gain-net and the stack part `prior` do where the noisy value says little."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp
from scipy.stats import norm

import qembench
from qembench.mitigation import (
    Dataset,
    Device,
    Estimates,
    Mitigation,
    Sample,
    Split,
    Stack,
    collecting_flags,
    flag,
)
from qembench_qem.circuits import gates
from qembench_qem.circuits.gates import Gate
from qembench_qem.methods.gain_net import GainNet, fallback
from qembench_qem.methods.gain_net.residuals import LogLoss
from qembench_qem.methods.odr import Odr
from qembench_qem.methods.prior import WithPrior
from qembench_qem.methods.raw import Raw
from qembench_qem.methods.shared.priors import Posterior, Prior
from qembench_qem.tables.recorded import Record, RecordedBackend
from qembench_qem.tasks.heisenberg import Heisenberg
from qembench_qem.tasks.trotter import Trotter6


def mae(data, method):
    return Mitigation().evaluate(data, method, 0).metrics["mae"].value


def recorded(*, shots, test_std, label_mean=0.0, label_std=0.5):
    """A damping of e^(−0.05) a gate. The test circuits are deeper, and have other values."""
    rng, records, splits = np.random.default_rng(0), {}, []
    circuits = [gates.build([Gate("rzz", (0, 1), (0.3,))] * depth, 2) for depth in range(25)]
    labelled, unseen = ((1, 15), label_mean, label_std), ((20, 25), 0, test_std)
    for size, (depths, mean, std) in ((80, labelled), (20, labelled), (150, unseen)):
        ideal, samples = rng.normal(mean, std, size).clip(-1, 1), []
        for depth, value in zip(rng.integers(*depths, size), ideal, strict=True):
            sample = Sample(
                id=len(records),
                circuit=circuits[depth],
                observable=SparsePauliOp("ZZ"),
                shots=shots,
            )
            noisy = value * np.exp(-0.05 * depth) + rng.normal(0, shots**-0.5)
            records[sample.id] = Record(sample, {1.0: noisy}, {})
            samples.append(sample)
        splits.append(Split(samples, ideal))
    train, validation, test = splits
    return Dataset(
        train=train, validation=validation, test=test, backend=lambda: RecordedBackend(records)
    )


def test_gain_net_does_not_amplify_shot_noise_where_values_are_smaller_than_in_training(
    monkeypatch,
):
    data = recorded(shots=100, test_std=0.08)
    raw = mae(data, Raw())
    assert mae(data, GainNet(members=0)) < 1.05 * raw
    monkeypatch.setattr(fallback, "THRESHOLD", 0.0)
    assert mae(data, GainNet(members=0)) > 1.2 * raw


def test_gain_net_still_mitigates_where_the_evidence_is_strong():
    data = recorded(shots=10**5, test_std=0.5)
    assert mae(data, GainNet(members=0)) < mae(data, Raw()) / 5


def test_the_fallback_lies_between_the_measured_value_and_the_median_and_in_its_interval():
    rng = np.random.default_rng(0)
    measured, median = rng.uniform(-0.8, 0.8, (2, 500))
    kept = []
    for width in (1e-4, 0.1, 0.3, 1):
        std = np.full(500, width)
        posterior = Posterior(median, std, 0 * std, median - std / 5, median + std / 5, std, std)
        value, low, high = fallback.toward_measured(posterior, measured)
        assert ((low <= value) & (value <= high)).all()
        kept.append((value - measured) / (median - measured))
    assert kept[0] == pytest.approx(1, abs=1e-6)
    assert (np.diff(kept, axis=0) <= 1e-12).all()
    assert kept[-1] == pytest.approx(0)


def test_mirrors_that_agree_are_believed_however_wrong_the_calibration_is():
    measured = LogLoss(np.zeros(3), np.full(3, 0.01))
    found = fallback.discounted_log_loss(measured, np.array([0.5, 1, 10]), mirror_std=0)
    assert np.array(found) == pytest.approx(np.array(measured))


def test_mirrors_that_decay_too_fast_do_not_make_gain_net_worse_than_raw(monkeypatch):
    task = Heisenberg(
        conditions="lab", noise="realistic-auckland", qubits=4, train=60, validation=15, test=50
    )
    data = task.load(103)
    raw = mae(data, Raw())
    assert mae(data, GainNet()) < raw
    monkeypatch.setattr(fallback, "discounted_log_loss", lambda log_loss, *_: log_loss)
    assert mae(data, GainNet()) > raw


@dataclass
class Given:
    """A method with a fixed estimate and interval."""

    value: float
    std: float

    def predict(self, samples, device):
        ones = np.ones(len(samples))
        return Estimates(*((self.value + z * self.std) * ones for z in (0, -1.96, 1.96)))


@pytest.mark.parametrize(("value", "std"), [(0.5, 0.01), (0.3, 0.2), (-0.6, 0.25), (0.9, 5)])
def test_prior_gives_the_median_that_numerical_integration_finds(value, std):
    data = recorded(shots=100, test_std=0.5)
    sample = replace(data.test.samples[0], observable=SparsePauliOp(["II", "ZZ"], [3, 2]))
    stack = Stack(Given(3 + 2 * value, 2 * std), WithPrior())
    estimate = stack.predict([sample], Device(data.backend()))

    grid, prior = np.linspace(-4, 4, 80_001), Prior.generic()
    density = norm.pdf(grid[:, None], prior.mean, prior.std) @ prior.weight
    cumulative = np.cumsum(density * norm.pdf(value, grid, std))
    quantiles = np.interp(np.array([0.5, 0.025, 0.975]) * cumulative[-1], cumulative, grid)
    found = np.ravel([estimate.value, estimate.low, estimate.high])
    assert found == pytest.approx(3 + 2 * quantiles.clip(-1, 1), abs=1e-3)


def test_prior_learns_from_labels_and_keeps_that_in_its_file(tmp_path):
    data = recorded(shots=100, test_std=0.5, label_mean=0.6, label_std=0.05)
    method = WithPrior()
    samples = Mitigation().evaluate(data, Stack(Given(0, 5), method), 0).samples
    assert samples["estimate"] == pytest.approx(0.6, abs=0.03)

    model = qembench.fit(task="trotter6[train=40,validation=2,test=2]", method="odr+prior")
    model.save(tmp_path / "model")
    fitted = model.method.parts[-1].state()["mean"]
    assert fitted.any()
    assert (
        qembench.load_model(tmp_path / "model").method.parts[-1].state()["mean"] == fitted
    ).all()


def test_prior_lowers_the_error_of_odr_with_few_shots_and_ignores_mirror_labels():
    data = Trotter6(conditions="lab", train=40, validation=2, test=150, shots=1000).load(101)
    method = WithPrior()
    outcome = Mitigation().evaluate(data, Stack(Odr(), method), 0)
    assert outcome.metrics["mae"].value < 0.9 * mae(data, Odr())
    assert "coverage" not in outcome.metrics  # odr gives no interval to build on
    assert not method.state()["mean"].any()


def test_prior_alone_undoes_the_calibrated_damping_or_is_skipped():
    data = Trotter6(train=1, validation=1, test=20, shots=10**6, noise="incoherent").load(100)
    assert mae(data, WithPrior()) < mae(data, Raw()) / 2
    with pytest.raises(qembench.Skip, match="needs a calibration"):
        mae(recorded(shots=100, test_std=0.5), WithPrior())


class GivesUp:
    """A method that finds every signal too weak, and returns the noisy values."""

    def predict(self, samples, device):
        for sample in samples:
            flag(sample, "fallback")
            flag(sample, "weak signal")
        return device.expectations(samples)


def test_prior_undoes_the_damping_where_a_part_gave_up_and_passes_on_its_flags():
    data = Trotter6(train=1, validation=1, test=20, shots=10**6, noise="incoherent").load(100)
    with collecting_flags() as flags:
        error = mae(data, Stack(GivesUp(), WithPrior()))
    assert error < mae(data, Raw()) / 2
    assert sum(raised.kind == "fallback" for raised in flags) == 20
