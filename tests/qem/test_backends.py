"""The estimator on other makers' backends and on simulators. The makers' backends are mocks."""

import math
import re
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Measure, Parameter
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.circuit.library import (
    CXGate,
    CZGate,
    RGate,
    RXGate,
    RXXGate,
    RZGate,
    SXGate,
    UGate,
    XGate,
)
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers import BackendV2, JobStatus, Options, QubitProperties
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeFractionalBackend, FakeKyoto, FakeManilaV2
from qiskit_ibm_runtime.utils.utils import is_valid_rzz_pub

from qembench import InputError
from qembench_qem import Estimator
from qembench_qem.circuits import gates
from qembench_qem.hardware.translation import Translator

pytestmark = pytest.mark.filterwarnings("ignore:.*training range")

CIRCUIT = QuantumCircuit(2)
CIRCUIT.ry(0.7, 0)
CIRCUIT.cx(0, 1)
CIRCUIT.rx(0.4, 1)
IDEAL = math.cos(0.4)  # of ZZ
A, B, C = map(Parameter, "abc")
LINKS = [(0, 1), (1, 0), (1, 2), (2, 1)]


@pytest.fixture(autouse=True)
def _ledgers_go_to_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def value(backend, method="raw", circuit=CIRCUIT, precision=0.01, **options):
    estimator = Estimator(backend, method, **{"seed": 0, **options})
    return float(estimator.run([(circuit, "ZZ")], precision=precision).result()[0].data.evs)


def depolarising(gate, strength):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(strength, 2), gate)
    return model


def target_of(one_qubit, two_qubit, *, error=None, links=LINKS, num_qubits=3):
    """With `links` None, every operation is listed for all qubits at once."""
    listed = None if error is None else InstructionProperties(5e-8, error)
    qubits = None if error is None else [QubitProperties(1e-3, 1e-3, 5e9)] * 3
    target = Target(num_qubits=num_qubits, qubit_properties=qubits)
    for gate in [*one_qubit, Measure(), two_qubit]:
        sites = links if gate.num_qubits == 2 else [(0,), (1,), (2,)]
        target.add_instruction(gate, dict.fromkeys(sites if links else [None], listed))
    return target


class Vendor(BackendV2):
    """It takes only what its target lists, and its two-qubit gate is noisier than that says."""

    max_circuits = None

    def __init__(self, target=None, noisy="cz"):
        super().__init__(name="maker/chip")
        self._target = target or target_of([RZGate(A), SXGate(), XGate()], CZGate(), error=1e-3)
        self.machine = AerSimulator(noise_model=depolarising(noisy, 0.3), seed_simulator=0)
        self.calls = []

    @property
    def target(self):
        return self._target

    @classmethod
    def _default_options(cls):
        return Options(shots=1024)

    def run(self, circuits, *, shots):
        for circuit in circuits:
            for step in circuit.data:
                qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
                assert self.target.instruction_supported(step.name, qubits, parameters=step.params)
        self.calls.append((len(circuits), shots))
        return self.machine.run([each.decompose("maker_*") for each in circuits], shots=shots)


def makers_own(standard):
    """A gate that Qiskit does not know, and the rule that its maker's package would register."""
    name, width = f"maker_{standard.name}", standard.num_qubits

    class MakersGate(Gate):
        def __init__(self, *angles):
            super().__init__(name, width, list(angles))

        def _define(self):
            self.definition = QuantumCircuit(width)
            self.definition.append(standard.base_class(*self.params), range(width))

    rule = QuantumCircuit(width)
    rule.append(MakersGate(*standard.params), range(width))
    SessionEquivalenceLibrary.add_equivalence(standard, rule)
    return MakersGate(*standard.params)


def bounded_ion_trap():
    target = Target(num_qubits=3)
    for gate in (RGate(A, B), RZGate(A), Measure()):
        target.add_instruction(gate)
    target.add_instruction(RXXGate(A), angle_bounds=[(0, math.pi / 2)])
    return target


IBM_LIKE = [RZGate(A), SXGate(), XGate()]
TARGETS = {
    "calibrated": (lambda: target_of(IBM_LIKE, CZGate(), error=1e-3), "cz"),
    "uncalibrated": (lambda: target_of(IBM_LIKE, CZGate()), "cz"),
    "one-way links": (lambda: target_of([RGate(A, B)], CXGate(), links=[(1, 0), (2, 1)]), "cx"),
    "all coupled": (lambda: target_of([RXGate(A), RZGate(A)], CZGate(), links=None), "cz"),
    "any size": (lambda: target_of(IBM_LIKE, CZGate(), links=None, num_qubits=None), "cz"),
    "bounded angle": (bounded_ion_trap, "rxx"),
    "own gates": (lambda: target_of([makers_own(UGate(A, B, C))], makers_own(CXGate())), "cx"),
}


@pytest.mark.parametrize("kind", TARGETS)
def test_another_makers_backend_really_runs_in_its_native_gates(kind):
    make_target, noisy = TARGETS[kind]
    backend = Vendor(make_target(), noisy)
    assert value(backend) == pytest.approx(0.7 * IDEAL, abs=0.025)
    assert backend.calls == [(1, 10_000)]


def test_a_backend_without_a_calibration_is_not_taken_to_be_noiseless():
    backend = Vendor(target_of(IBM_LIKE, CZGate()))
    with pytest.raises(InputError, match="calibration"):
        value(backend, "readout")
    assert not backend.calls
    assert abs(value(backend, "zne") - IDEAL) < 0.5 * (0.3 * IDEAL)


def test_what_a_backend_cannot_run_is_named_before_anything_is_sent():
    waits, backend = CIRCUIT.copy(), Vendor()
    waits.delay(1, 0, "us")
    with pytest.raises(InputError, match="maker/chip has no delay instruction"):
        value(backend, circuit=waits)
    assert not backend.calls


def test_a_makers_limits_on_shots_and_circuits_are_kept():
    backend = Vendor()
    backend.max_circuits = 2
    backend.options.set_validator("shots", (1, 2000))
    value(backend)
    assert backend.calls == [(2, 2000), (2, 2000), (1, 2000)]


class GenericInNameOnly(GenericBackendV2):
    def run(self, circuits, **options):
        raise AssertionError("a job was sent")


@pytest.mark.parametrize("make", [Vendor, lambda: GenericInNameOnly(2)])
def test_an_unknown_backend_counts_as_paid(make):
    backend = make()
    with pytest.raises(InputError, match=r"call fit\(\) first, or give max_shots"):
        value(backend, "rescale")
    with pytest.raises(InputError, match="10,000, and max_shots is 9,999; they were not sent"):
        value(backend, max_shots=9999)
    assert not getattr(backend, "calls", [])


@pytest.mark.filterwarnings("ignore:.*has no QubitProperties")
@pytest.mark.parametrize("make", [BasicSimulator, lambda: GenericBackendV2(2, noise_info=False)])
def test_qiskits_own_simulators_are_free_and_leave_no_files(make, tmp_path):
    assert value(make(), "readout") == pytest.approx(IDEAL, abs=0.02)
    assert Estimator(make(), "raw").ledger is None
    assert not list(tmp_path.iterdir())


def test_an_estimators_paid_counts_serve_a_later_one_that_is_given_its_ledger():
    backend = Vendor()
    first = Estimator(backend, "rescale").fit([(CIRCUIT, "ZZ")], copies=5, shots=50)
    before = first.run([(CIRCUIT, "ZZ")]).result()[0].data.evs
    sent = len(backend.calls)

    again = Estimator(backend, "rescale", ledger=first.ledger, max_shots=0)
    again.fit([(CIRCUIT, "ZZ")], copies=5, shots=50)
    assert again.run([(CIRCUIT, "ZZ")]).result()[0].data.evs == before
    assert (len(backend.calls), again.shots_spent) == (sent, 0)


def test_without_a_ledger_argument_every_estimator_measures_anew():
    backend = Vendor()
    value(backend), value(backend)
    assert len(backend.calls) == 2


def test_a_ledger_that_cannot_be_written_is_found_out_before_anything_is_sent(tmp_path):
    backend = Vendor()
    (tmp_path / "results").write_text("a file in the way")
    with pytest.raises(InputError, match=r"cannot record paid jobs in .*results"):
        value(backend, ledger="results")
    assert not backend.calls


def test_a_temporary_folder_serves_where_the_default_ledger_cannot_be_written(
    tmp_path, monkeypatch
):
    (tmp_path / "results").write_text("a file in the way")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    estimator = Estimator(Vendor(), "raw")
    with pytest.warns(UserWarning, match="they are recorded in"):
        estimator.run([(CIRCUIT, "ZZ")]).result()
    assert len(list(estimator.ledger.rglob("job-*.json"))) == 1


class RefusesItsSecondJob(Vendor):
    max_circuits = 1
    attempts = 0

    def run(self, circuits, *, shots):
        self.attempts += 1
        if self.attempts == 2:
            raise PermissionError("the account SECRET is over its quota")
        self.last_job = super().run(circuits, shots=shots)
        return self.last_job


def test_after_a_refused_job_the_same_call_buys_only_what_is_missing():
    backend, pub = RefusesItsSecondJob(), (CIRCUIT, ["ZZ", "XX", "YY"])
    estimator = Estimator(backend, "raw")
    with pytest.raises(RuntimeError, match="refused a job") as caught:
        estimator.run([pub]).result()
    assert backend.last_job.job_id() in str(caught.value)
    assert "SECRET" not in str(caught.value)
    assert estimator.run([pub]).result()[0].data.evs[0] == pytest.approx(0.7 * IDEAL, abs=0.04)
    assert len(backend.calls) == 3


class LosesTheConnection(Vendor):
    """The first wait for a result fails, and the job runs on."""

    def run(self, circuits, *, shots):
        self.job = super().run(circuits, shots=shots)
        if len(self.calls) > 1:
            return self.job
        return SimpleNamespace(
            job_id=self.job.job_id, status=lambda: JobStatus.RUNNING, result=lambda: 1 / 0
        )


class FindsItsJobs(LosesTheConnection):
    def retrieve_job(self, job_id):
        assert job_id == self.job.job_id()
        return self.job


@pytest.mark.parametrize(("make", "jobs"), [(FindsItsJobs, 1), (LosesTheConnection, 2)])
def test_a_job_in_flight_is_fetched_later_if_the_backend_can_find_it(make, jobs):
    backend = make()
    with pytest.raises(RuntimeError, match="cannot fetch the result of the job"):
        value(backend, ledger="paid")
    assert value(backend, ledger="paid") == pytest.approx(0.7 * IDEAL, abs=0.025)
    assert len(backend.calls) == jobs


class LosesShots(Vendor):
    def run(self, circuits, *, shots):
        return super().run(circuits, shots=shots - 100)


def test_a_machine_that_discards_shots_is_paid_once():
    backend = LosesShots()
    assert value(backend) == pytest.approx(0.7 * IDEAL, abs=0.025)
    assert len(backend.calls) == 1


def test_methods_get_the_noise_that_aer_runs_and_not_the_chips():
    model = depolarising("cx", 0.05)
    model.add_all_qubit_readout_error([[0.95, 0.05], [0.1, 0.9]])
    backend = AerSimulator.from_backend(FakeManilaV2(), noise_model=model)
    assert value(backend, "zne", precision=0.005) == pytest.approx(IDEAL, abs=0.025)
    noiseless = AerSimulator.from_backend(FakeManilaV2(), noise_model=None)
    assert value(noiseless, "readout") == pytest.approx(IDEAL, abs=0.015)


def test_the_calibration_follows_a_change_of_aers_noise():
    backend, model = AerSimulator(), NoiseModel()
    model.add_all_qubit_readout_error([[0.9, 0.1], [0.1, 0.9]])
    estimator = Estimator(backend, "readout", seed=0)
    estimator.run([(CIRCUIT, "ZZ")]).result()
    backend.set_options(noise_model=model)
    (result,) = estimator.run([(CIRCUIT, "ZZ")], precision=0.01).result()
    assert result.data.evs == pytest.approx(IDEAL, abs=0.04)


def test_aer_with_a_coupling_map_runs():
    chip = FakeManilaV2()
    model = NoiseModel.from_backend(chip)
    backend = AerSimulator(
        noise_model=model, coupling_map=chip.coupling_map, basis_gates=model.basis_gates
    )
    assert value(backend, "zne") == pytest.approx(IDEAL, abs=0.035)


def test_aers_coupling_map_is_followed_to_the_best_qubits_with_its_noisy_gate():
    model = NoiseModel()
    for link, strength in {(0, 1): 0.5, (1, 2): 0.4, (2, 3): 0.2}.items():
        model.add_quantum_error(depolarizing_error(strength, 2), "ecr", link)
    backend = AerSimulator(noise_model=model, coupling_map=[[0, 1], [1, 2], [2, 3]])
    assert value(backend) == pytest.approx(0.8 * IDEAL, abs=0.025)


def test_on_a_chip_the_best_qubits_are_those_of_the_noise_that_runs():
    model = NoiseModel()
    for qubit in (2, 3, 4):  # Manila's best qubits, by its own calibration
        model.add_readout_error([[0.8, 0.2], [0.2, 0.8]], [qubit])
    lines = []
    for options in ({"noise_model": model}, {}):
        backend = AerSimulator.from_backend(FakeManilaV2(), **options)
        estimator = Estimator(backend, "raw").fit([(CIRCUIT, "ZZ")])
        lines.append(set(estimator.model.about["device"]["qubits"]))
    assert lines[0] == {0, 1}
    assert lines[1] <= {2, 3, 4}


@dataclass
class GateErrorOfFirstDelay:
    """Returns the calibration's figure in place of an estimate."""

    def predict(self, samples, device):
        return [device.calibration.gate_error(*gates.read(samples[0].circuit)[0][:2])]


def test_methods_know_that_idle_qubits_decay_on_aers_copy_of_a_chip():
    waits = QuantumCircuit(2)
    waits.delay(20, 0, "us")
    waits.cx(0, 1)
    on_chip, on_aer = (
        value(backend, GateErrorOfFirstDelay(), waits)
        for backend in (FakeManilaV2(), AerSimulator.from_backend(FakeManilaV2()))
    )
    assert on_aer == pytest.approx(on_chip)
    assert on_chip > 0.05


@pytest.mark.parametrize("method", ["zne", "odr"])
def test_folded_and_mirrored_circuits_keep_fractional_angles_in_range(method):
    sent = []

    class Recorder(AerSimulator):
        def run(self, circuits, *arguments, **options):
            sent.extend(circuits)
            return super().run(circuits, *arguments, **options)

    circuit = QuantumCircuit(2)
    for angle in (0.5, 2.5, -0.9):
        circuit.rx(0.6, [0, 1])
        circuit.rzz(angle, 0, 1)
    value(Recorder.from_backend(FakeFractionalBackend(), noise_model=None), method, circuit, 0.1)
    assert max(each.count_ops()["rzz"] for each in sent) >= 3
    assert not any(is_valid_rzz_pub(SamplerPub.coerce(each)) for each in sent)


@pytest.mark.parametrize("name", ["rx", "ry", "rz", "rxx", "ryy", "rzz", "rzx"])
def test_bringing_an_angle_into_range_keeps_the_unitary(name):
    target, rotation = Target(num_qubits=2), gates.STANDARD[name]
    for pauli in "xyz":
        target.add_instruction(gates.STANDARD[pauli])
    target.add_instruction(rotation, angle_bounds=[(0, math.pi / 2)])
    translator, qubits = Translator(Vendor(target), target, 2), (1, 0)[: rotation.num_qubits]
    for angle in [*np.linspace(-7, 7, 12).tolist(), *(k * math.pi / 2 for k in range(-8, 9))]:
        gate = gates.Gate(name, qubits, (angle,))
        circuit = QuantumCircuit(2)
        for step in translator.steps([gate]):
            circuit.append(step.instruction)
        (sent,) = circuit.get_instructions(name)
        assert 0 <= sent.params[0] <= math.pi / 2
        assert Operator(circuit).equiv(gates.build([gate], 2))


def test_a_fit_that_cannot_finish_under_the_cap_is_refused_before_the_first_shot():
    """The method first spends 200,000 shots on the readout, and then 5,000 on its labels."""
    backend = AerSimulator(noise_model=depolarising("cx", 0.04))
    estimator = Estimator(backend, "gain-net[steps=1]", seed=0, max_shots=204_000)
    with pytest.raises(InputError, match="max_shots is 204,000; they were not sent"):
        estimator.fit([(CIRCUIT, "ZZ")], copies=10, shots=500)
    assert (estimator.shots_spent, estimator.model) == (0, None)


def test_the_refusal_counts_the_fit_and_the_estimates_together():
    backend = Vendor()
    with pytest.raises(InputError, match="Raise max_shots") as caught:
        value(backend, "rescale", max_shots=165_000)
    assert not backend.calls
    needed = int(re.search(r"shots to ([\d,]+),", str(caught.value))[1].replace(",", ""))
    value(backend, "rescale", max_shots=needed)
    assert sum(circuits * shots for circuits, shots in backend.calls) == needed


@dataclass
class BreaksOnEqualValues:
    def fit(self, problem):
        self.scale = 1 / float(np.ptp(problem.device.expectations(problem.train.samples)))

    def predict(self, samples, device):
        return device.expectations(samples)


def test_a_method_that_breaks_only_on_the_rehearsals_values_still_fits():
    estimator = Estimator(AerSimulator(), BreaksOnEqualValues(), seed=0, max_shots=400)
    estimator.fit([(CIRCUIT, "ZZ")], copies=5, shots=100)
    assert estimator.shots_spent == 400


def test_a_refusal_names_the_dead_qubit_or_gates():
    blind = NoiseModel()
    blind.add_readout_error([[0.5, 0.5], [0.5, 0.5]], [1])
    with pytest.raises(InputError, match=r"zne cannot do this: it (?!a ).*qubit 1"):
        value(AerSimulator(noise_model=blind), "zne")
    with pytest.raises(InputError, match="ecr"):
        value(FakeKyoto(), "zne")


def test_an_error_that_aer_ties_to_a_gate_that_is_unrolled_gets_a_warning():
    model, circuit = NoiseModel(), QuantumCircuit(3)
    model.add_all_qubit_quantum_error(depolarizing_error(0.3, 3), "ccx")
    circuit.ccx(0, 1, 2)
    with pytest.warns(UserWarning, match="error on 'ccx' is not applied"):
        Estimator(AerSimulator(noise_model=model), "raw").run([(circuit, "ZZZ")]).result()


def test_aer_takes_more_qubits_than_its_target_lists():
    wide = QuantumCircuit(40)
    wide.x(range(40))
    estimator = Estimator(AerSimulator(), "raw")
    assert estimator.run([(wide, "Z" + "I" * 39)], precision=0.5).result()[0].data.evs == -1
