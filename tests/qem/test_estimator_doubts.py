"""The estimator says when a value may be further off than its error bar suggests."""

import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import RXGate, RZZGate
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qembench.mitigation import Estimates, Symmetry
from qembench_qem import Estimator


def aer(error):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(error, "cx")
    return AerSimulator(noise_model=model)


def depolarising(rate):
    return aer(depolarizing_error(rate, 2))


def coherent(angle):
    return aer(coherent_unitary_error(np.kron(RXGate(angle).to_matrix(), np.eye(2))))


def ladder(angle, layers=4):
    circuit = QuantumCircuit(2)
    for _ in range(layers):
        circuit.rx(angle, 1)
        circuit.cx(0, 1)
    return circuit


def exact(circuit, label):
    return Statevector(circuit).expectation_value(SparsePauliOp(label)).real


def run(estimator, *pub):
    """Returns the pub's result, and the text of all the warnings that came with it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        (result,) = estimator.run([pub]).result()
    return result, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("method", ["odr", "zne"])
def test_a_bar_that_leaves_out_the_bias_of_coherent_noise_says_so_once(method):
    circuit, estimator = ladder(0.3), Estimator(coherent(-0.15), method, seed=0)
    result, said = run(estimator, circuit, "ZI", None, 0.005)
    assert abs(result.data.evs - exact(circuit, "ZI")) > 10 * result.data.stds
    assert "stds cover shot noise alone" in said
    again, said = run(estimator, circuit, "ZI", None, 0.005)
    assert "shot noise alone" not in said
    assert again.metadata["stds_cover"] == "shot noise"
    assert "shot noise alone" in again.metadata["warnings"][-1]


def test_a_saved_model_that_overshoots_is_flagged_and_its_bar_widens(tmp_path):
    circuit = ladder(0.143)
    fitted = Estimator(depolarising(0.1), "rescale", seed=0).fit([(circuit, "ZI")], copies=20)
    fitted.model.save(tmp_path / "model")
    result, said = run(Estimator(depolarising(0.01), tmp_path / "model", seed=0), circuit, "ZI")
    assert (result.data.evs, result.metadata["clipped"]) == (1, True)
    assert "1 of 1 estimates fell outside" in said
    assert 1 - exact(circuit, "ZI") < 2 * result.data.stds


def test_cdr_says_that_it_cannot_mitigate_a_ghz_state():
    ghz = QuantumCircuit(3)
    ghz.h(0)
    ghz.cx([0, 1], [1, 2])
    pubs = [(ghz, "ZZI"), (ladder(0.2), "ZI")]
    with pytest.warns(UserWarning, match="1 of 2 estimates fell back"):
        clifford, other = Estimator(depolarising(0.01), "cdr", seed=0).run(pubs).result()
    assert (clifford.metadata["fallback"], other.metadata["fallback"]) == (True, False)


@pytest.mark.parametrize("method", ["odr", "damping"])
def test_a_signal_that_the_noise_has_erased_is_flagged(method):
    result, said = run(Estimator(depolarising(0.5), method, seed=1), ladder(0.3, layers=6), "ZI")
    assert result.metadata["weak_signal"]
    assert "too weak to mitigate" in said


@pytest.mark.parametrize(("method", "rate"), [("raw", 0.05), ("zne", 0.001)])
def test_an_ordinary_estimate_gets_no_warning(method, rate):
    result, said = run(Estimator(depolarising(rate), method, seed=0), ladder(0.3), ["ZI", "II"])
    assert (said, result.metadata["warnings"]) == ("", [])
    assert result.metadata["clipped"].tolist() == [False, False]


def test_a_plugin_that_clips_without_saying_so_gets_no_zero_bar():
    @dataclass
    class Doubling:
        def predict(self, samples, device):
            return (2 * device.expectations(samples)).clip(-1, 1)

    result, _ = run(Estimator(depolarising(0.05), Doubling(), seed=0), ladder(0.1), "ZI")
    assert result.metadata["clipped"]
    assert result.data.stds == 1 / 64


@dataclass
class ShotNoiseInterval:
    """Twirls, and gives an interval that knows of shot noise alone."""

    def predict(self, samples, device):
        values = device.with_options(twirls=8).expectations(samples)
        half_width = 1.96 * np.sqrt((1 - values**2) / samples[0].shots)
        return Estimates(values, values - half_width, values + half_width)


@pytest.mark.parametrize("method", ["twirl[circuits=8]", ShotNoiseInterval()])
def test_stds_include_the_spread_between_twirled_circuits(method):
    circuit = QuantumCircuit(2)
    circuit.h([0, 1])
    circuit.cx(0, 1)
    circuit.rz(np.pi / 2, 0)
    circuit.ry(0.1, 1)
    circuit.cx(0, 1)
    backend = aer(coherent_unitary_error(np.kron(np.eye(2), RZZGate(0.4).to_matrix()[:2, :2])))
    pubs = [(circuit, "IX")] * 20
    result = Estimator(backend, method, seed=0).run(pubs, precision=0.02).result()
    values, stds = np.array([(each.data.evs, each.data.stds) for each in result]).T
    assert values.std() > 3 * 0.02
    assert stds.mean() == pytest.approx(values.std(ddof=1), rel=0.35)


@pytest.mark.parametrize("symmetry", [Symmetry(qubits=(0, 1), ones=1), "Z0 + Z1 = 0"])
def test_a_symmetry_follows_its_qubits_through_transpiling(symmetry):
    circuit = QuantumCircuit(3, metadata={"symmetry": symmetry})
    circuit.x(0)
    circuit.rxx(0.6, 0, 1)
    circuit.h(2)
    placed = transpile(circuit, FakeManilaV2(), initial_layout=[4, 3, 0], seed_transpiler=0)
    parity = SparsePauliOp("IZZ").apply_layout(placed.layout)
    kept, raw = (
        run(Estimator(FakeManilaV2(), method, seed=0), placed, parity)[0].data.evs
        for method in ("postselect", "raw")
    )
    assert kept == -1
    assert raw > -0.97


def test_a_method_can_learn_behind_post_selection():
    circuit = QuantumCircuit(2, metadata={"symmetry": "Z0 Z1 = 1"})
    circuit.ry(0.6, 0)
    circuit.cx(0, 1)
    estimator = Estimator(depolarising(0.05), "postselect+rescale", seed=0)
    result, _ = run(estimator.fit([(circuit, "IZ")], copies=10), circuit, "IZ")
    assert result.data.evs == pytest.approx(exact(circuit, "IZ"), abs=0.06)
