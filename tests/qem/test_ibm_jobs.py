"""What would reach IBM, and the counts that were paid for. Nothing here contacts IBM."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliList, SparsePauliOp
from runtime_stub import Cloud

from qembench import InputError
from qembench._contract.journal import Journal, recording
from qembench._models.fitting import choose
from qembench._planning.cells import seed_for
from qembench._planning.registry import discover
from qembench.mitigation import Device, Mitigation, Request, Sample
from qembench_qem import Estimator
from qembench_qem.circuits import barriers, gates
from qembench_qem.hardware.builder import CircuitBuilder
from qembench_qem.hardware.jobs import CircuitSize, pack
from qembench_qem.hardware.quoting import TaskHardware, quote
from qembench_qem.hardware.runtime import RuntimeProvider
from qembench_qem.hardware.spending import AgreedAmount
from qembench_qem.hardware.translation import Translator
from qembench_qem.noise.named import named_noise
from qembench_qem.tasks.placed import Placed


@pytest.fixture(autouse=True)
def _ledgers_go_to_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def received(backend, circuit, method="raw"):
    """The circuits as the service decodes them, after Runtime's own sampler and encoder."""
    Estimator(backend, method, seed=0).run([(circuit, "Z" * circuit.num_qubits)]).result()
    return [circuit for job in backend.service.jobs for circuit in job.circuits]


def waiting_circuit(length=20, unit="us"):
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.barrier()
    circuit.delay(length, 0, unit)
    circuit.barrier()
    circuit.cx(0, 1)
    return circuit


def delays(circuit):
    return [(step.params[0], step.operation.unit) for step in circuit.get_instructions("delay")]


def test_a_delay_keeps_its_length_and_its_barriers():
    (sent,) = received(Cloud(None).ibm_backend("kingston"), waiting_circuit())
    assert delays(sent) == [(5000, "dt")]  # 20 µs, at 4 ns each
    assert [step.name for step in sent.data[:4]] == ["x", "barrier", "delay", "barrier"]
    assert set(sent.data[1].qubits) == set(sent.get_instructions("cz")[0].qubits)


@pytest.mark.parametrize(
    ("length", "unit", "cycles"), [(1, "us", 4496), (170, "dt", 176), (1, "ns", 64)]
)
def test_delays_lie_on_the_backends_grid_in_folded_circuits_too(length, unit, cycles):
    """Manila's clock cycle is 2/9 ns. Its pulses take multiples of 16 cycles, and at least 64."""
    sent = received(Cloud(None).ibm_backend("manila"), waiting_circuit(length, unit), "zne")
    assert {delay for circuit in sent for delay in delays(circuit)} == {(cycles, "dt")}
    assert min(circuit.count_ops()["barrier"] for circuit in sent) >= 2


def test_a_dead_qubit_is_avoided():
    one = QuantumCircuit(1)
    one.h(0)

    def qubits_used(dead_qubit):
        (sent,) = received(Cloud(None).ibm_backend("manila", dead_qubit), one)
        return {sent.find_bit(qubit).index for step in sent.data for qubit in step.qubits}

    (best,) = qubits_used(None)
    assert best not in qubits_used(best)
    assert 0 not in qubits_used(0)


def test_a_circuit_that_was_laid_out_on_a_dead_qubit_is_refused():
    backend, circuit = Cloud(None).ibm_backend("manila", dead_qubit=3), QuantumCircuit(5)
    circuit.x(3)
    with pytest.raises(InputError, match="qubit 3"):
        Estimator(backend, "raw").run([(circuit, "IZIII")]).result()
    assert not backend.service.jobs


@pytest.mark.parametrize(
    ("chip", "reason"), [("fractional", r"range \[0, pi/2\]"), ("manila", "not supported")]
)
def test_runtimes_validators_stop_what_the_translation_lets_through(chip, reason, monkeypatch):
    backend, circuit = Cloud(None).ibm_backend(chip), QuantumCircuit(2)
    circuit.rzz(-0.5, 0, 1)
    monkeypatch.setattr(Translator, "_accepts", lambda self, gate: True)
    monkeypatch.setattr(CircuitBuilder, "_native", lambda self, circuit: list(circuit))
    with pytest.raises(InputError, match=f"Runtime would reject.*{reason}"):
        received(backend, circuit)
    assert not backend.service.jobs


def samples_of(circuit, shots):
    sample = Sample(id=0, circuit=circuit, observable=SparsePauliOp("ZZ"))
    return [replace(sample, id=number, shots=count) for number, count in enumerate(shots)]


def quote_and_run(tmp_path, samples):
    class Task(Placed):
        def load(self, seed):
            Device(self.backend(None, 2)()).expectations(samples)

    with recording(Journal(workspace=tmp_path)):
        statement = quote(Task(device="ibm:stub"), "stub", lambda task: task.load(0))
        statement.task.load(0)
    return statement


@pytest.mark.parametrize(
    ("chip", "microseconds", "shots", "lifetime"),
    [
        ("manila", 1, [100_000] * 3, None),
        ("manila", 2000, [100_000] * 3, "lifetime of 10 minutes on the Open plan"),
        ("miami", 1, [100_000] * 80, "lifetime on every plan"),
    ],
)
def test_the_quote_has_the_backends_pace_and_warns_of_a_batchs_lifetime(
    cloud, tmp_path, chip, microseconds, shots, lifetime
):
    cloud.chip = cloud.ibm_backend(chip)
    statement = quote_and_run(tmp_path, samples_of(waiting_circuit(microseconds), shots))
    minutes = float(re.search(r"about ([\d.]+) minutes of its time", statement)[1])
    assert minutes == pytest.approx(cloud.seconds / 60, abs=0.006)
    assert lifetime in statement if lifetime else "lifetime" not in statement
    delay = cloud.chip.configuration().default_rep_delay
    assert max(len(job.circuits) * job.shots * delay for job in cloud.jobs) < 3 * 3600


def test_control_instructions_are_counted_as_ibms_guide_counts_them():
    provider = RuntimeProvider.named("fake_manila")
    translator = Translator(provider.backend, provider.target, 5)
    circuit = waiting_circuit()
    circuit.rz(1, 0)
    steps = translator.steps(barriers.listed(gates.read(circuit)))
    init, x, delay, cx, rz, measure = 50, 2, 1, 5, 1, 10
    assert translator.size(steps, [0]).instructions == init + x + delay + cx + rz + measure


@pytest.mark.parametrize(
    ("size", "reason"),
    [(CircuitSize(0, 26_800_001), "at most 26,800,000"), (CircuitSize(4 * 3600, 1), "one shot")],
)
def test_a_circuit_that_fits_no_job_is_refused(size, reason):
    with pytest.raises(InputError, match=reason):
        pack({"key": 1}, {"key": size}, RuntimeProvider.named("fake_manila").limits)


@pytest.fixture
def device(cloud, tmp_path):
    def device(run):
        with recording(Journal(workspace=tmp_path)):
            hardware = TaskHardware(RuntimeProvider.named("stub"), AgreedAmount(run, 9, 999), "e")
            return Device(hardware.backend_factory(2)())

    return device


@pytest.mark.parametrize(
    ("fates", "bought_later"),
    [
        (["queued", "queued", "refused"], [256]),
        (["failed", "queued", "queued"], [1]),
        (["unreachable", "queued", "queued"], []),
    ],
)
def test_when_one_job_of_a_batch_is_lost_the_others_are_named_and_stored(
    cloud, device, fates, bought_later
):
    samples, cloud.fates = samples_of(waiting_circuit(), [1, 16, 256]), fates.copy()
    with pytest.raises(RuntimeError, match="have been stored") as caught:
        device("first").expectations(samples)
    assert all(job.id in str(caught.value) for job in cloud.jobs)
    assert [job.fate for job in cloud.jobs].count("done") == 2

    earlier = len(cloud.jobs)
    cloud.jobs[0].fate = cloud.jobs[0].fate.replace("unreachable", "queued")
    cloud.forgetful = bool(bought_later)  # so that only stored counts can serve
    assert device("second").expectations(samples).tolist() == [1, 1, 1]
    assert [job.shots for job in cloud.jobs[earlier:]] == bought_later


def test_the_keys_of_paid_jobs_are_those_of_release_8505609():
    circuit = QuantumCircuit(2)
    circuit.rx(0.25, 0)
    circuit.delay(160, 1)
    circuit.cx(0, 1)
    circuit.barrier()

    def mixture(name, qubits):
        return np.array([1.5, -0.5, 0, 0]) if name == "rx" else np.eye(4 ** len(qubits))[0]

    request = Request(id=7, circuit=circuit, paulis=PauliList(["XZ"]), shots=150)
    builder = CircuitBuilder(named_noise("noiseless", 2), (3, 4), None, 100)
    parts = builder.circuit_requests([request, request, replace(request, mixture=mixture)])
    assert [[(part.key, part.shots, part.weight) for part in each] for each in parts] == [
        [
            ("4bed102836ff7329d9130ac3aed735e0", 100, 1.0),
            ("13cedf388bdac9ffc9f5b631d9d96e5a", 50, 1.0),
        ],
        [
            ("614b2370bfdfe888e3a01a4176b1ffd9", 100, 1.0),
            ("e89cd8c0b2a30df5489762c02c13c915", 50, 1.0),
        ],
        [
            ("c3cd1c8d5393fae3d5d71247f88686dc", 100, 2.0),
            ("dff5d0065cb86eb024a591eb90d4c4ac", 18, 2.0),
            ("01c14d85664039cbbd5db8b043a66e6b", 32, -2.0),
        ],
    ]


def test_counts_of_a_circuit_do_not_serve_the_same_gates_with_barriers(cloud, device):
    plain = QuantumCircuit(2)
    plain.x(0)
    plain.x(1)
    fenced = plain.copy()
    fenced.data.insert(1, waiting_circuit().data[1])
    for run, circuit in enumerate([plain, fenced, fenced]):
        device(str(run)).expectations(samples_of(circuit, [10]))
    assert [job.circuits[0].count_ops().get("barrier", 0) for job in cloud.jobs] == [0, 1]


@pytest.mark.parametrize(
    ("method", "error"),
    [("raw", 0.2978008437), ("zne", 0.0947877249), ("odr", 0.0659029088), ("pec", 0.0671936044)],
)
def test_release_8505609s_counts_for_barriers_and_delays_are_reused_with_a_warning(
    tmp_path, method, error
):
    """The fixture and the errors are from that release's run of these methods on this task."""
    shutil.copytree(Path(__file__).with_name("paid-8505609"), tmp_path, dirs_exist_ok=True)
    stored = {path: path.read_bytes() for path in tmp_path.rglob("*.json")}
    registry = discover()
    selector = "qem-table[path=table.csv,device=ibm:fake_manila,shots=120]"
    task, chosen = choose(registry, selector, method, "standard")
    seed = seed_for("data", task, 0)

    with recording(Journal(workspace=tmp_path)) as journal:
        unfunded = quote(task.instance, "fake_manila", lambda task: None).task
        outcome = Mitigation().evaluate(unfunded.load(seed), chosen.build("standard"), 0)
    assert outcome.metrics["mae"].value == pytest.approx(error)
    assert any(line.startswith("Warning") and "earlier release" in line for line in journal.notes)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.json")} == stored
