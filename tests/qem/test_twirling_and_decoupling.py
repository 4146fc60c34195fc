"""The real random circuits and pulses that `twirl` and `dd` send. Nothing here contacts IBM."""

import re

import cirq
import numpy as np
import pytest
from mitiq import ddd
from mitiq.pt import pt
from qiskit import QuantumCircuit
from qiskit.circuit.library import RXXGate
from qiskit.quantum_info import (
    DensityMatrix,
    Operator,
    Pauli,
    PauliList,
    SparsePauliOp,
    Statevector,
)
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error
from runtime_stub import Cloud

from qembench import InputError, Skip
from qembench._contract.journal import Journal, recording
from qembench.mitigation import Device, Request, Sample
from qembench.mitigation._meter import Meter
from qembench_qem.circuits import barriers, gates
from qembench_qem.circuits.gates import Gate
from qembench_qem.circuits.twirling import twirl_gates, twirl_layers
from qembench_qem.hardware.chip_model import ChipModel
from qembench_qem.hardware.counting import CountingBackend
from qembench_qem.hardware.executor import Executor
from qembench_qem.hardware.ledger import Ledger
from qembench_qem.hardware.local import AerProvider
from qembench_qem.hardware.quoting import quote
from qembench_qem.hardware.runtime import RuntimeProvider
from qembench_qem.hardware.spending import ShotCap
from qembench_qem.methods.dd import Dd
from qembench_qem.methods.twirl import Twirl
from qembench_qem.tasks.placed import Placed

OVER_ROTATION = RXXGate(0.2)


def backend_on(provider, width, ledger=None, max_shots=None):
    model = ChipModel(provider, provider.snapshot).line_model(range(width))
    return CountingBackend(model, Executor(provider, ShotCap("run", max_shots), ledger).run)


def sample_of(circuit, observable, shots):
    return Sample(id=1, circuit=circuit, observable=SparsePauliOp(observable), shots=shots)


def sent(chip, circuit, folder, *parts, shots=8):
    """The circuits as the service decodes them, after Runtime's own validators and encoder."""
    provider = RuntimeProvider(chip, chip.service)
    chip.service.jobs.clear()
    device = Device(backend_on(provider, circuit.num_qubits, Ledger(folder, "run", "today")))
    for part in parts:
        device = part.configure(device)
    device.expectations([sample_of(circuit, "Z" * circuit.num_qubits, shots)])
    return [circuit for job in chip.service.jobs for circuit in job.circuits]


def narrowed(circuit, width):
    """The instructions of a circuit for a whole chip, on its first qubits and unmeasured."""
    narrow = QuantumCircuit(width)
    for step in circuit.data:
        if step.name != "measure":
            narrow.append(step.operation, [circuit.find_bit(qubit).index for qubit in step.qubits])
    return narrow


@pytest.fixture(scope="module")
def chip():
    return Cloud(None).ibm_backend("manila")


@pytest.mark.kernels
@pytest.mark.parametrize("twirl", [twirl_layers, twirl_gates])
def test_a_twirled_circuit_is_the_circuit_and_then_the_final_paulis(twirl):
    rng = np.random.default_rng(0)
    names = [
        "rz",
        "rx",
        "ry",
        "p",
        "sx",
        "x",
        "h",
        "t",
        "u",
        "cx",
        "cz",
        "ecr",
        "iswap",
        "swap",
        "rzz",
        "rzx",
        "cp",
        "barrier",
        "delay",
    ]
    for _ in range(25):
        listed = [Gate("h", (0,))]
        for name in rng.choice(names, 14).tolist():
            a, b = rng.permutation(3)[:2].tolist()
            if name in ("barrier", "delay"):
                listed.append(gates.delay(16, "dt", a) if name == "delay" else Gate(name, (a, b)))
                continue
            standard = gates.STANDARD[name]
            angles = tuple(rng.uniform(-3, 3, len(standard.params)).tolist())
            listed.append(Gate(name, (a, b)[: standard.num_qubits], angles))
        circuit, final = barriers.attached(listed), rng.integers(4, size=4).tolist()
        twirled = twirl(circuit, rng, dict(enumerate(final)))
        last = Pauli("".join("IXYZ"[letter] for letter in reversed(final)))
        expected = Operator(gates.build(circuit, 4)).compose(last)
        assert Operator(gates.build(twirled, 4)).equiv(expected)


@pytest.mark.parametrize(
    ("name", "table"), [("cx", pt.CNOT_twirling_gates), ("cz", pt.CZ_twirling_gates)]
)
def test_a_gate_stands_between_mitiqs_pairs_of_paulis(name, table):
    rng, drawn = np.random.default_rng(0), set()
    for _ in range(150):
        twirled = gates.without_delays(twirl_layers([Gate(name, (0, 1))], rng, {}))
        middle = twirled.index(Gate(name, (0, 1)))
        sides = [
            {g.qubits[0]: g.name.upper() for g in side}
            for side in (twirled[:middle], twirled[middle + 1 :])
        ]
        drawn.add("".join(side.get(qubit, "I") for side in sides for qubit in (0, 1)))
    assert drawn == {"".join(map(str, row)) for row in table}


def coherent_circuit():
    circuit = QuantumCircuit(2)
    for _ in range(3):
        circuit.rx(0.3, 0)
        circuit.cx(0, 1)
    return circuit


def value_with_over_rotation(observable, rows=((cirq.I,) * 4,)):
    """The exact value of `coherent_circuit`, with each CX averaged over rows of mitiq's table."""
    state = DensityMatrix.from_label("00")
    for step in coherent_circuit().data:
        if step.name == "rx":
            state = state.evolve(step.operation, [0])
            continue
        noisy = Operator(step.operation).compose(OVER_ROTATION)
        twirled = [
            state.evolve(Pauli(f"{q}{p}")).evolve(noisy).evolve(Pauli(f"{s}{r}")).data
            for p, q, r, s in rows
        ]
        state = DensityMatrix(np.mean(twirled, axis=0))
    return state.expectation_value(Pauli(observable)).real


class PlainBackend:
    """Another author's exact backend, without options. It reads 0 as 1 a tenth of the time."""

    calibration = None

    def measure(self, requests):
        return [self._values(request) for request in requests]

    def _values(self, request):
        state = Statevector.from_label("00")
        for gate in gates.read(request.circuit):
            state = state.evolve(gate.matrix(), list(gate.qubits))
            if gate.name == "cx":
                state = state.evolve(OVER_ROTATION)
        return np.array([0.9 * state.expectation_value(p).real - 0.1 for p in request.paulis])


def aer_backend():
    noise = NoiseModel(["cx", "rz", "sx", "x"])
    noise.add_all_qubit_quantum_error(coherent_unitary_error(OVER_ROTATION.to_matrix()), "cx")
    noise.add_all_qubit_readout_error([[0.9, 0.1], [0, 1]])
    return backend_on(AerProvider(AerSimulator(noise_model=noise)), 2)


@pytest.mark.parametrize("make", [aer_backend, PlainBackend])
def test_twirling_gives_the_value_of_mitiqs_twirled_gates_and_unbiased_readout(make):
    twirled = 0.9 * value_with_over_rotation("IZ", pt.CNOT_twirling_gates)
    untwirled = 0.9 * value_with_over_rotation("IZ")
    assert abs(twirled - untwirled) > 0.2
    meter = Meter({1: 20_001})
    sample = sample_of(coherent_circuit(), "IZ", 20_001)
    (value,) = Twirl(circuits=160).predict([sample], Device(make(), meter))
    assert value == pytest.approx(twirled, abs=0.04)  # 3σ of the draw of the circuits
    assert (meter.shots, meter.circuits) == (20_001, 160)


def test_outcomes_say_which_random_circuit_gave_them_and_have_their_flips_undone():
    circuit = QuantumCircuit(3)
    circuit.x(0)
    circuit.h(1)
    circuit.cx(0, 1)
    paulis = PauliList(["IIZ", "IXI", "ZII"])
    backend = backend_on(AerProvider(AerSimulator()), 3)
    for shots, shares in (14, [4, 4, 3, 3]), (2, [1, 1]):
        request = Request(
            id=1, circuit=circuit, paulis=paulis, shots=shots, twirls=4, twirl_readout=True
        )
        (outcomes,) = backend.outcomes([request])
        assert outcomes.means.tolist() == [-1, 1, 1]
        assert np.bincount(outcomes.circuits, outcomes.counts).tolist() == shares


def test_a_mixture_is_drawn_within_each_random_circuit():
    def mixture(name, qubits):
        return np.eye(16)[1] * 1.5 - np.eye(16)[0] * 0.5 if name == "cx" else np.eye(4)[0]

    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    device = Twirl(circuits=3).configure(Device(backend_on(AerProvider(AerSimulator()), 2)))
    values = device.expectations([sample_of(circuit, "IZ", 100)], mixture=mixture)
    assert values == pytest.approx([-2])  # X gives −1 with the sign +, and I gives 1 with −.


def test_fractional_rzz_is_twirled_within_its_range(tmp_path):
    circuit = QuantumCircuit(3)
    circuit.h([0, 1, 2])
    circuit.rzz(-0.7, 0, 1)
    circuit.rzz(2.0, 1, 2)
    chip = Cloud(None).ibm_backend("fractional")
    circuits = sent(chip, circuit, tmp_path, Twirl(circuits=6, readout=False), shots=6)
    assert len({str(c.data) for c in circuits}) == 6
    for twirled in circuits:
        assert twirled.count_ops()["rzz"] == 2
        assert Operator(narrowed(twirled, 3)).equiv(Operator(circuit))


def waiting_pair():
    circuit = QuantumCircuit(2)
    circuit.h([0, 1])
    circuit.barrier()
    circuit.delay(4.1, [0, 1], "us")
    circuit.barrier()
    circuit.h([0, 1])
    return circuit


def timed(circuit, target):
    """Each instruction with its qubits and its start in clock cycles, if none starts late."""
    free = [0] * circuit.num_qubits
    for step in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
        start = max(free[qubit] for qubit in qubits)
        length = step.params[0] if step.name == "delay" else 0
        if step.name not in ("delay", "barrier"):
            length = round(target[step.name][qubits].duration / target.dt)
        for qubit in qubits:
            free[qubit] = start + length
        yield step.operation, qubits, start


def survival(circuit, target, drift):
    """The probability of 00 under a constant Hamiltonian, with instantaneous gates."""
    state, now = Statevector.from_label("00"), 0
    for operation, qubits, start in sorted(timed(narrowed(circuit, 2), target), key=lambda s: s[2]):
        phases = np.exp(-1j * (start - now) * np.diag(SparsePauliOp(drift).to_matrix()))
        state, now = state.evolve(np.diag(phases)), start
        if operation.name not in ("delay", "barrier"):
            state = state.evolve(operation, list(qubits))
    return state.probabilities()[0]


@pytest.mark.parametrize(("sequence", "rule"), [("xx", ddd.rules.xx), ("xy4", ddd.rules.xyxy)])
def test_decoupling_sends_mitiqs_sequence_and_cancels_detuning_and_zz(
    chip, tmp_path, sequence, rule
):
    (plain,) = sent(chip, waiting_pair(), tmp_path)
    (decoupled,) = sent(chip, waiting_pair(), tmp_path, Dd(sequence))
    assert decoupled.estimate_duration(chip.target) == plain.estimate_duration(chip.target)

    names = [
        s.name for s in narrowed(decoupled, 2).data if s.qubits[0] == QuantumCircuit(2).qubits[0]
    ]
    window = " ".join(names).split("barrier")[1].replace("rz x", "y").replace("delay", "").split()
    assert window == [str(op.gate).lower() for op in rule(20).all_operations() if op.gate != cirq.I]

    for pauli in "IZ", "ZI", "ZZ":
        drift = SparsePauliOp(pauli, 5e-5)
        assert survival(plain, chip.target, drift) < 0.4
        assert survival(decoupled, chip.target, drift) > 0.995


def test_twirled_and_decoupled_circuits_keep_their_result_and_the_chips_alignment(chip, tmp_path):
    circuit = QuantumCircuit(4)
    circuit.h(range(4))
    for a, b in (2, 3), (0, 1), (1, 2), (1, 0), (0, 1), (2, 3):
        circuit.cx(a, b)
        circuit.rx(0.3 * a, b)
    twirl = Twirl(circuits=3, readout=False)
    only_twirled = sent(chip, circuit, tmp_path, twirl)
    both = sent(chip, circuit, tmp_path, twirl, Dd())
    assert min(c.count_ops()["x"] for c in both) > max(c.count_ops()["x"] for c in only_twirled)
    for each in both:
        assert Operator(narrowed(each, 4)).equiv(Operator(circuit))
        schedule = list(timed(each, chip.target))
        assert {start % chip.target.pulse_alignment for _, _, start in schedule} == {0}
        assert len({start for op, _, start in schedule if op.name == "measure"}) == 1


def test_a_backend_without_durations_cannot_decouple():
    for backend in PlainBackend(), backend_on(AerProvider(AerSimulator()), 2):
        with pytest.raises(Skip, match="decoupling"):
            Dd().predict([sample_of(waiting_pair(), "ZZ", 10)], Device(backend))


def test_paid_random_circuits_are_found_again_and_serve_no_other_request(chip, tmp_path):
    kinds = [(), (Twirl(4),), (Twirl(4, readout=False),), (Dd(),)]
    for circuits in [1, 4, 4, 1], [0] * 4:
        assert [len(sent(chip, waiting_pair(), tmp_path, *parts)) for parts in kinds] == circuits


def test_the_cap_holds_for_random_circuits(chip, tmp_path):
    provider = RuntimeProvider(chip, chip.service)
    chip.service.jobs.clear()
    backend = backend_on(provider, 2, Ledger(tmp_path, "run", "today"), max_shots=99)
    with pytest.raises(InputError, match="shots to 100, and max_shots is 99"):
        Twirl(7).predict([sample_of(waiting_pair(), "ZZ", 100)], Device(backend))
    assert not chip.service.jobs


def test_the_quote_counts_every_random_circuit_and_its_pulses(cloud, tmp_path):
    class Task(Placed):
        def load(self, seed):
            device = Dd().configure(Device(self.backend(None, 2)()))
            return Twirl(7).predict([sample_of(waiting_pair(), "ZZ", 1_000_003)], device)

    with recording(Journal(workspace=tmp_path)):
        statement = quote(Task(device="ibm:any"), "any", lambda task: task.load(0))
        assert not cloud.jobs
        statement.task.load(0)
    assert "14 circuits and 1,000,003 shots" in statement
    assert f"at most {len(cloud.jobs)} jobs" in statement
    assert cloud.shots == 1_000_003
    minutes = float(re.search(r"about ([\d.]+) minutes", statement)[1])
    assert minutes == pytest.approx(cloud.seconds / 60, abs=0.006)
