import numpy as np
import pytest
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp, Statevector, random_pauli

from qembench import Skip
from qembench.mitigation import Device
from qembench_qem.circuits import gates
from qembench_qem.methods.pec import Pec
from qembench_qem.noise.named import named_noise
from qembench_qem.simulator.ideal import ideal_value
from qembench_qem.tasks.ising import trotter_step
from qembench_qem.tasks.trotter import Trotter15, Trotter50


@pytest.fixture(scope="module", params=["mixed", "hanoi"])
def noise(request):
    return named_noise(request.param, 5)


@pytest.mark.parametrize("seed", range(6))
def test_the_light_cone_equals_aer_on_random_circuits(setup, noise, seed):
    circuit = random_circuit(5, 1 + seed, max_operands=2, seed=seed)
    observable = SparsePauliOp([random_pauli(5, seed=10 * seed + i) for i in range(12)])
    cone, aer = (setup(circuit, observable, noise, engine) for engine in ("cone", "aer"))
    np.testing.assert_allclose(cone[1].terms(cone[0]), aer[1].terms(aer[0]), atol=3e-6)


@pytest.mark.parametrize("task", [Trotter15, Trotter50])
def test_wide_tasks_equal_aer_at_small_width(task):
    sizes = {"qubits": 7, "train": 4, "validation": 1, "test": 3, "shots": 10**12}
    values = []
    for engine in ("cone", "aer"):
        data = task(engine=engine, **sizes).load(1)
        values.append(
            Device(data.backend()).expectations([*data.train.samples, *data.test.samples])
        )
    np.testing.assert_allclose(*values, atol=1e-5)


def test_wide_ideal_values_equal_a_state_vectors():
    circuit = trotter_step(14, 0.7, 0.3) * 3
    observable = SparsePauliOp.from_sparse_list([("Z", [6], 1), ("XY", [0, 1], 2)], 14)
    expected = Statevector(gates.build(circuit, 14)).expectation_value(observable).real
    assert ideal_value(circuit, observable) == pytest.approx(expected, abs=1e-10)


def test_pec_pays_only_for_the_light_cone(setup):
    circuit = trotter_step(60, 0.3, 0.2) * 2
    samples, device = setup(gates.build(circuit, 60), "I" * 30 + "Z" + "I" * 29, shots=10**6)
    expected = ideal_value(circuit, samples[0].observable)
    assert Pec().predict(samples, device) == pytest.approx([expected], abs=0.005)


def test_a_circuit_too_large_to_simulate_is_refused_with_what_can_be(setup):
    samples, device = setup(gates.build(trotter_step(40, 0.3, 0.2) * 30, 40), "Z" * 40)
    with pytest.raises(Skip, match="up to 12 qubits"):
        device.expectations(samples)
