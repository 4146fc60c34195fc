"""Observables share their shots, and a quote is what a run then spends."""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorEstimator
from qiskit.providers import BackendV2, Options
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.quantum_info import random_pauli_list
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qembench import InputError
from qembench_qem import Estimator

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

Z_STRINGS = ["IIZ", "IZI", "IZZ", "ZII", "ZIZ", "ZZI", "ZZZ"]
SHOTS = 4096
CIRCUIT = QuantumCircuit(3)
for layer in range(3):
    for qubit in range(3):
        CIRCUIT.ry(0.2 + 0.1 * qubit + 0.05 * layer, qubit)
    CIRCUIT.cx(0, 1)
    CIRCUIT.cx(1, 2)


class Paid(BackendV2):
    """A noiseless backend that counts as paid, and keeps its own account."""

    max_circuits = target = None

    def __init__(self, qubits=3):
        super().__init__(name="machine")
        self.target = Target.from_configuration(["u", "cx", "measure"], num_qubits=qubits)
        self.jobs = self.shots = 0

    @classmethod
    def _default_options(cls):
        return Options(shots=1024)

    def run(self, circuits, *, shots):
        self.jobs += 1
        self.shots += len(circuits) * shots
        return BasicSimulator().run(circuits, shots=shots, seed_simulator=self.jobs)


@pytest.fixture(autouse=True)
def _ledgers_go_to_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def noisy():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), "cx")
    model.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.03, 0.97]]))
    return AerSimulator(noise_model=model)


def exact(pub):
    return StatevectorEstimator().run([pub]).result()[0].data.evs


@pytest.mark.parametrize(
    "method", ["raw", "readout", "trex", "zne", "odr", "twirl+odr+zne", "auto"]
)
def test_seven_z_strings_cost_what_one_does(method):
    estimator = Estimator(noisy(), method)
    one, seven = (estimator.quote([(CIRCUIT, each)]).shots for each in ("ZZZ", Z_STRINGS))
    # `auto` splits the shots differently for each string, and a circuit gets the largest share.
    assert one <= seven <= (1.5 if method == "auto" else 1) * one


@pytest.mark.parametrize("seed", range(4))
def test_shared_shots_give_every_observable_its_own_value(seed):
    strings = random_pauli_list(3, 8, seed=seed, phase=False).to_labels()
    pub = CIRCUIT, [*strings, dict(zip(strings[:3], [0.5, -0.3, 0.2], strict=True))]
    (result,) = Estimator(AerSimulator(), "raw", seed=0).run([pub], precision=0.01).result()
    assert result.data.evs == pytest.approx(exact(pub), abs=0.05)
    assert result.metadata["shots"] < 9 * 10_000


def test_pubs_share_a_circuit_but_a_repeated_observable_gets_fresh_shots():
    estimator = Estimator(noisy(), "raw", seed=0)
    pubs = [(CIRCUIT, "ZII"), (CIRCUIT.copy(), "IXI", None, 0.1), (CIRCUIT, "ZII")]
    first, rough, again = result = estimator.run(pubs).result()
    assert result.metadata["shots"] == estimator.shots_spent == 2 * SHOTS
    assert result.metadata["fit_shots"] == 0
    assert first.metadata["shots"] == rough.metadata["shots"] == SHOTS
    assert first.data.evs != again.data.evs


@dataclass
class OneByOne:
    """Measures each sample twice in calls of its own, and returns the difference."""

    def predict(self, samples, device):
        halves = [replace(sample, shots=sample.shots // 2) for sample in samples]
        return [np.diff([device.expectations([s])[0] for _ in range(2)])[0] for s in halves]


def test_separate_calls_share_too_and_a_repeated_request_gets_fresh_shots():
    estimator = Estimator(noisy(), OneByOne(), seed=0)
    (result,) = estimator.run([(CIRCUIT, ["IIX", "IIZ", "IXI", "IZI"])]).result()
    assert estimator.shots_spent == 2 * SHOTS
    assert np.all(result.data.evs != 0)


def test_the_cap_counts_shared_shots_once():
    backend = Paid()
    with pytest.raises(InputError, match="4,096, and max_shots is 4,095"):
        Estimator(backend, "raw", max_shots=SHOTS - 1).run([(CIRCUIT, Z_STRINGS)]).result()
    Estimator(backend, "raw", max_shots=SHOTS).run([(CIRCUIT, Z_STRINGS)]).result()
    assert (backend.jobs, backend.shots) == (1, SHOTS)


@pytest.mark.parametrize(
    ("method", "values"),
    [("raw", [0.7607421875, 0.7529296875, 1]), ("zne", [0.7666185298, 0.7686771317, 1])],
)
def test_counts_that_were_bought_for_each_observable_apart_are_still_found(method, values):
    shutil.copytree(Path(__file__).with_name("paid-estimator-unshared"), "paid")
    circuit = QuantumCircuit(2)
    circuit.ry(0.7, 0)
    circuit.cx(0, 1)
    estimator = Estimator(Paid(qubits=2), method, ledger="paid", max_shots=0)
    (result,) = estimator.run([(circuit, ["IZ", "ZI", "ZZ"])]).result()
    assert result.data.evs == pytest.approx(values)


@pytest.mark.parametrize("method", ["zne", "cdr", "trex", "rescale", "twirl[circuits=2]+odr"])
def test_a_paid_run_spends_its_quote(method):
    backend, pubs = Paid(), [(CIRCUIT, ["ZZI", "IIZ", "XII"], None, 0.05)]
    estimator = Estimator(backend, method, ledger="paid", max_shots=10**6)
    quote = estimator.quote(pubs)
    assert backend.jobs == estimator.shots_spent == 0
    assert estimator.model is None
    result = estimator.run(pubs).result()
    assert (quote.shots, quote.jobs) == (backend.shots, backend.jobs)
    assert quote.fit_shots == result.metadata["fit_shots"]
    assert quote.fit_shots == {"trex": 8, "rescale": 160_000}.get(method, 0)
    assert Estimator(backend, method, ledger="paid").quote(pubs).shots == 0


def test_a_quote_changes_no_result_and_times_a_fake_backend_as_its_chip():
    pubs = [(CIRCUIT, Z_STRINGS)]
    quoted, plain = (Estimator(FakeManilaV2(), "zne", seed=0) for _ in range(2))
    quote = quoted.quote(pubs)
    result = quoted.run(pubs).result()
    assert result[0].data.evs.tolist() == plain.run(pubs).result()[0].data.evs.tolist()
    assert (quote.shots, quote.jobs) == (result.metadata["shots"], 1)
    # A job takes 2 s to load. Each shot waits 250 µs, and the circuit adds a few µs.
    assert 2 + SHOTS * 250e-6 < 60 * quote.minutes < 2 + SHOTS * 280e-6
    assert str(quote) == "4,096 shots in 1 job: about 0.05 minutes"


def test_a_method_that_breaks_on_made_up_values_gets_no_partial_quote():
    @dataclass
    class Fussy:
        def predict(self, samples, device):
            return [1 / (float(value) - 0.5) for value in device.expectations(samples)]

    with pytest.raises(InputError, match="there is no quote"):
        Estimator(noisy(), Fussy()).quote([(CIRCUIT, "ZZI")])
