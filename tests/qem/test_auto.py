"""The method `auto`, against exact values and against devices whose noise is known."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector

from qembench.mitigation import BackendWrapper, BaseBackend, Device, Sample, collecting_flags
from qembench_qem import simulated_backend
from qembench_qem.circuits import gates
from qembench_qem.methods.auto import Auto
from qembench_qem.methods.auto.model import Experiment, Model, Uncertainty
from qembench_qem.methods.shared.folding import fold_evenly
from qembench_qem.tasks.heisenberg import Heisenberg


def chain(steps, angle=0.4):
    circuit = QuantumCircuit(3)
    for _ in range(steps):
        circuit.rx(angle, range(3))
        for left in (0, 1):
            circuit.cx(left, left + 1)
            circuit.rz(0.7, left + 1)
            circuit.cx(left, left + 1)
    return circuit


def sample(circuit, observable, shots=10_000, id=0):
    return Sample(id=id, circuit=circuit, observable=SparsePauliOp(observable), shots=shots)


def exact(each):
    return Statevector(each.circuit).expectation_value(each.observable).real


class Counting(BackendWrapper):
    def __init__(self, wrapped):
        super().__init__(wrapped)
        self.requests = []

    def measure(self, requests):
        self.requests += requests
        return super().measure(requests)


def test_on_a_realistic_chip_it_removes_most_error_and_its_intervals_hold():
    task = Heisenberg(noise="realistic-kolkata", conditions="lab", train=1, validation=1, test=40)
    data = task.load(200)
    estimates = Auto().predict(data.test.samples, Device(data.backend()))
    raw = Device(data.backend()).expectations(data.test.samples)
    ideal = data.test.ideal
    error = np.abs(estimates.value - ideal).mean()
    assert error < 0.5 * np.abs(raw - ideal).mean()
    assert np.mean((estimates.low <= ideal) & (ideal <= estimates.high)) >= 0.85
    assert np.mean(estimates.high - estimates.low) / 2 < 4 * error


@pytest.mark.parametrize("is_calibrated", [True, False])
def test_it_corrects_a_ghz_state(is_calibrated):
    circuit = QuantumCircuit(4)
    circuit.h(0)
    circuit.cx([0, 1, 2], [1, 2, 3])
    samples = [sample(circuit, pauli, 100_000, id) for id, pauli in enumerate(["XXXX", "XXYY"])]
    backend = BackendWrapper(simulated_backend("mixed", 4)())
    assert np.abs(Device(backend).expectations(samples)).max() < 0.75
    if not is_calibrated:
        backend.calibration = None
    assert Auto().predict(samples, Device(backend)).value == pytest.approx([1, -1], abs=0.03)


def test_where_no_signal_is_left_it_says_so():
    deep = sample(chain(150), "ZZZ")
    with collecting_flags() as flags:
        estimates = Auto().predict([deep], Device(simulated_backend("incoherent", 3)()))
    assert [flag.kind for flag in flags] == ["weak signal"]
    assert estimates.high[0] - estimates.low[0] > 1


def test_without_noise_all_shots_go_to_the_circuit_itself():
    backend, each = Counting(simulated_backend("noiseless", 3)()), sample(chain(3), "IZI", 80_000)
    estimates = Auto().predict([each], Device(backend))
    assert {id(request.circuit) for request in backend.requests} == {id(each.circuit)}
    assert estimates.value[0] == pytest.approx(exact(each), abs=0.012)


@pytest.mark.parametrize("seed", range(12))
def test_it_keeps_any_budget_and_any_range(seed):
    rng = np.random.default_rng(seed)
    shots, steps, terms = int(3 * 1000 ** rng.random()), rng.integers(7), 1 + seed % 4
    observable = SparsePauliOp(["III", "ZZI", "XIX", "IYY"], [2, 0.5, -1, 0.25])[:terms]
    backend = Counting(simulated_backend("mixed", 3)())
    estimates = Auto().predict([sample(chain(steps), observable, shots)], Device(backend))
    spent = sum(request.shots for request in backend.requests)
    assert shots - 8 < spent <= shots if terms > 1 else spent == 0
    reach = np.abs(observable.coeffs[1:]).sum()
    assert 2 - reach <= estimates.low[0] <= estimates.value[0] <= estimates.high[0] <= 2 + reach


def test_its_interval_allows_for_terms_that_are_correlated():
    """In a GHZ state the sum of n Z's has n times the variance of independent ones."""
    circuit = QuantumCircuit(6)
    circuit.ry(1.0, 0)
    circuit.cx(range(5), range(1, 6))
    total = SparsePauliOp.from_sparse_list([("Z", [qubit], 1) for qubit in range(6)], 6)
    samples = [sample(circuit, total, 2000, id) for id in range(40)]
    estimates = Auto().predict(samples, Device(simulated_backend("noiseless", 6)()))
    ideal = exact(samples[0])
    assert np.mean((estimates.low <= ideal) & (ideal <= estimates.high)) >= 0.8


def test_it_runs_on_a_backend_that_only_measures():
    class Depolarising(BaseBackend):
        def measure(self, requests):
            states = {id(r.circuit): Statevector(r.circuit) for r in requests}
            return [
                0.97 ** r.circuit.count_ops().get("cx", 0)
                * np.array([states[id(r.circuit)].expectation_value(p).real for p in r.paulis])
                for r in requests
            ]

    each = sample(chain(2), "IZI", 10**6)
    assert Auto(circuits=8).predict([each], Device(Depolarising())).value[0] == pytest.approx(
        exact(each), abs=0.01
    )


def test_an_estimate_does_not_depend_on_the_other_samples():
    samples = [sample(chain(steps), "IZZ", id=steps) for steps in (2, 5)]
    backend = simulated_backend("mixed", 3)
    together = Auto().predict(samples, Device(backend())).value
    assert Auto().predict(samples[1:], Device(backend())).value[0] == together[1]


@pytest.mark.parametrize("scale", [2, 3, 5])
def test_even_folding_keeps_the_circuit_and_scales_its_gates(scale):
    circuit = chain(2)
    folded = fold_evenly(gates.indexed(circuit), scale)
    assert np.mean([len(each) for each in folded]) == scale * len(circuit)
    assert all(Operator(gates.build(each, 3)).equiv(Operator(circuit)) for each in folded)


def test_with_a_known_decay_the_shots_are_those_of_the_textbook_extrapolation():
    """Extrapolating a weak decay from the scales 1 and 3 weighs them 3/2 and 1/2."""
    scales = [Experiment(False, scale * 1e-4, 0, 0) for scale in (1, 3)]
    prior = Uncertainty(1, chip=0, circuit=0, linear_bias=1e4, quadratic_bias=0, readout=0)
    assert Model(scales, prior).shares(1e6) == pytest.approx([0.75, 0.25], abs=0.01)
    no_bias = Model(scales, prior._replace(linear_bias=0))
    mean, variance = no_bias.likelihood(np.array([0.5, 0.5]), np.array([1e-4, 1e-4]))
    assert (mean, variance) == pytest.approx((0.5, 5e-5), rel=0.01)
    assert replace(no_bias, experiments=scales[:1]).shares(1e6) == [1]
