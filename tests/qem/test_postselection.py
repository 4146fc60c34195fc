"""Post-selection: on the simulator, on counts from a backend, and on a table's recorded counts."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import qembench_qem
from qembench import InputError, Skip
from qembench._contract.journal import Journal, recording
from qembench.mitigation import Dataset, Device, Sample, Split, Stack, Symmetry, collecting_flags
from qembench.mitigation._meter import Meter
from qembench_qem.circuits import gates
from qembench_qem.circuits.gates import Gate
from qembench_qem.hardware.chip_model import ChipModel
from qembench_qem.hardware.counting import CountingBackend
from qembench_qem.hardware.executor import Executor
from qembench_qem.hardware.local import AerProvider
from qembench_qem.hardware.spending import ShotCap
from qembench_qem.methods.postselect import Postselect
from qembench_qem.methods.twirl import Twirl
from qembench_qem.noise.model import Noise
from qembench_qem.simulator.conservation import keeps_symmetry
from qembench_qem.simulator.simulated import simulator
from qembench_qem.tasks.heisenberg import xxz_step
from qembench_qem.tasks.objects import dataset_task

QUENCH = [Gate("x", (0,)), *xxz_step(3, 0.7, 0.4) * 2]
ONE_DOWN = Symmetry(qubits=(0, 1, 2), ones=1)
ERROR = depolarizing_error(0.03, 2)
MISREADS = 0.02, 0.06


def quench(observable="IIZ", shots=10**12, symmetry=ONE_DOWN):
    observable = SparsePauliOp(observable)
    circuit = gates.build(QUENCH, 3)
    return Sample(id=1, circuit=circuit, observable=observable, shots=shots, symmetry=symmetry)


def simulated(misreads=MISREADS, width=3):
    def error(name, qubits):
        return ERROR if name == "cx" else None

    return simulator(Noise(error=error, readout=np.tile(misreads, (width, 1))))()


def aer():
    noise = NoiseModel(["cx", "rz", "ry", "sx", "x"])
    noise.add_all_qubit_quantum_error(ERROR, "cx")
    up, down = MISREADS
    noise.add_all_qubit_readout_error([[1 - up, up], [down, 1 - down]])
    return AerSimulator(noise_model=noise, method="density_matrix")


def counting():
    provider = AerProvider(aer())
    model = ChipModel(provider, None).line_model(range(3))
    return CountingBackend(model, Executor(provider, ShotCap("run", None), None).run)


def aer_postselected(allows, misreads=MISREADS):
    """Z on qubit 0 over the allowed outcomes, from Aer's exact probabilities."""
    circuit = gates.build(QUENCH, 3)
    circuit.save_probabilities()
    up, down = misreads
    confusion = np.array([[1 - up, down], [up, 1 - down]])
    exact = aer().run(circuit).result().data()["probabilities"]
    read = np.kron(np.kron(confusion, confusion), confusion) @ exact
    kept = [outcome for outcome in range(8) if allows(outcome.bit_count())]
    return np.average([(-1) ** outcome for outcome in kept], weights=read[kept])


@pytest.mark.parametrize("parity", [False, True])
def test_the_simulator_postselects_exactly_and_charges_every_shot(parity):
    meter, sample = Meter({1: 10**12}), quench(symmetry=replace(ONE_DOWN, parity=parity))
    (value,) = Postselect().predict([sample], Device(simulated(), meter))
    expected = aer_postselected(lambda ones: ones == 1 or (parity and ones == 3))
    assert value == pytest.approx(expected, abs=1e-5)
    assert abs(value - aer_postselected(lambda ones: True)) > 0.01
    assert meter.shots == 10**12


@pytest.mark.parametrize("twirled", [False, True])
def test_counts_from_a_backend_are_postselected_once_their_flips_are_undone(twirled):
    method = Stack(Twirl(circuits=4), Postselect()) if twirled else Postselect()
    total = quench(["IIZ", "IZI", "ZII"], shots=50)
    first, of_total = method.predict([quench(shots=40_000), total], Device(counting()))
    misreads = (np.mean(MISREADS),) * 2 if twirled else MISREADS
    assert first == pytest.approx(aer_postselected(lambda ones: ones == 1, misreads), abs=0.02)
    assert of_total == pytest.approx(1)


@pytest.mark.kernels
def test_a_symmetry_is_verified_as_a_state_vector_would():
    rng, verdicts = np.random.default_rng(0), []
    extras = [None, None, "x", "y", "h", "s", "cx", "swap", "rxx", "iswap"]
    for _ in range(60):
        circuit = list(QUENCH)
        if name := extras[rng.integers(len(extras))]:
            width = gates.STANDARD[name].num_qubits
            extra = gates.example(name, tuple(rng.permutation(3)[:width].tolist()))
            circuit.insert(rng.choice([0, 1, 17, len(circuit)]), extra)
        qubits = (0, 1, 2) if rng.random() < 0.8 else (0, 2)
        symmetry = Symmetry(qubits=qubits, ones=int(rng.integers(1, 3)), parity=rng.random() < 0.5)
        probabilities = Statevector(gates.build(circuit, 3)).probabilities(list(qubits))
        allowed = symmetry.allows(np.bitwise_count(np.arange(len(probabilities))))
        verdicts.append(keeps_symmetry(circuit, symmetry))
        assert verdicts[-1] == (probabilities[allowed].sum() > 1 - 1e-9)
    assert 10 < sum(verdicts) < 50


def test_a_wide_and_deep_circuit_is_verified():
    circuit = [Gate("x", (3,)), *xxz_step(70, 0.7, 0.9) * 8]
    assert keeps_symmetry(circuit, Symmetry(qubits=tuple(range(70)), ones=1))
    assert not keeps_symmetry(circuit, Symmetry(qubits=tuple(range(70)), ones=2))


class Flipped:
    """A method from before symmetries, whose new circuit still carries the old symmetry."""

    def predict(self, samples, device):
        flipped = gates.build([*QUENCH, Gate("x", (0,))], 3)
        return -device.expectations([replace(sample, circuit=flipped) for sample in samples])


@pytest.mark.parametrize(
    ("method", "sample", "reason"),
    [
        (Postselect(), quench(symmetry=None), "declares none"),
        (Postselect(), quench("IXZ"), "in the Z basis"),
        (Postselect(), quench(symmetry=replace(ONE_DOWN, ones=2)), "breaks"),
        (Stack(Postselect(), Flipped()), quench(), "breaks"),
        (Stack(Postselect(), Flipped()), quench(symmetry=None), "every circuit"),
    ],
)
def test_a_symmetry_that_is_missing_hidden_or_false_is_refused_at_no_cost(method, sample, reason):
    meter = Meter()
    with pytest.raises(Skip, match=reason):
        method.predict([sample], Device(simulated(), meter))
    assert not meter.shots


@pytest.mark.parametrize("stack", ["postselect+readout", "readout+postselect", "postselect+pna"])
def test_no_model_of_the_errors_is_applied_to_postselected_values(stack):
    with pytest.raises(InputError, match="makes no sense"):
        Stack(*stack.split("+"))


@pytest.mark.parametrize("later", ["zne", "odr"])
def test_a_later_part_improves_on_postselection(later):
    circuit = gates.build([Gate("x", (0,)), Gate("x", (2,)), *xxz_step(4, 0.7, 0.2) * 3], 4)
    sample = quench("IIIZ", symmetry=Symmetry(qubits=(0, 1, 2, 3), ones=2))
    sample = replace(sample, circuit=circuit)
    ideal = Statevector(circuit).expectation_value(sample.observable).real
    (alone,) = Postselect().predict([sample], Device(simulated(width=4)))
    with recording(Journal()) as journal:
        (stacked,) = Stack("postselect", later).predict([sample], Device(simulated(width=4)))
    assert abs(stacked - ideal) < 0.6 * abs(alone - ideal)
    assert not journal.notes


def test_a_later_part_is_warned_of_when_noise_no_longer_leads_to_zero():
    with recording(Journal()) as journal:  # Two of the three allowed outcomes have Z0 = 1.
        Stack("postselect", "odr").predict([quench()], Device(simulated()))
    assert "mean over the allowed outcomes" in " ".join(journal.notes)


def test_what_cannot_be_postselected_keeps_its_plain_value_and_is_flagged():
    samples = [quench(), replace(quench("IXX"), id=2), replace(quench(symmetry=None), id=3)]
    with collecting_flags() as flags:
        values = Postselect().predict(samples, Device(simulated()))
    assert [(flag.id, flag.kind) for flag in flags] == [(2, "fallback"), (3, "fallback")]
    assert values[1:].tolist() == Device(simulated()).expectations(samples[1:]).tolist()

    with collecting_flags() as flags:  # Every qubit reads 1, so no shot is left.
        values = Postselect().predict([quench()], Device(simulated(misreads=(1.0, 0.0))))
    assert (values.tolist(), [flag.kind for flag in flags]) == ([-1], ["fallback"])


PAIR = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; ry(1) q[0]; cx q[0],q[1]; x q[1];'
COUNTS = {"010": 60, "001": 20, "000": 12, "011": 3, "111": 5}


def row(symmetry, **cells):
    counts = json.dumps(COUNTS)
    return {"circuit": PAIR, "observable": "Z0", "counts": counts, "symmetry": symmetry, **cells}


def postselected(loaded):
    return Postselect().predict(loaded.samples, Device(loaded.data.backend())).tolist()


def test_a_symmetry_is_read_however_it_is_written(table):
    magnetisations = [
        "Z0 + Z1 + Z2 = 1",
        " z0+z1+z2==+1,0 ",
        "'-IIZ - IZI - ZII = \u22121",
        "1.5 - 0.5*Z0 - 0.5*Z1 - 0.5*Z2 = 1",
        "Z1 + Z0 = 0",
    ]
    parities = ["ZZZ = -1", "=-Z0 Z1 Z2=1"]
    loaded = table([row(text) for text in magnetisations + parities])
    assert postselected(loaded) == pytest.approx([40 / 80] * 5 + [35 / 85] * 2)
    assert loaded.noisy == pytest.approx([0.44] * 7)


def test_a_symmetry_follows_the_tables_qubit_order_and_measurements(table):
    counts = json.dumps({bits[::-1]: count for bits, count in COUNTS.items()})
    assert postselected(table([row("ZZI = -1", counts=counts)], order="first")) == [0.5]
    measured = PAIR + "creg c[3]; measure q[2]->c[0]; measure q[1]->c[1]; measure q[0]->c[2];"
    cells = {"circuit": measured, "observable": "Z2", "counts": counts}
    assert postselected(table([row("Z1 + Z2 = 0", **cells)], qubits="measured")) == [0.5]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("Z0 + Z1 = 1", "no shot can satisfy"),
        ("Z0 Z1 = nan", "no shot can satisfy"),
        ("X0 + X1 = 0", "neither one string of Z"),
        ("Z0 + 2*Z1 = 1", "equal coefficients"),
        ("Z0 Z1 + Z2 = 0", "sum of single Z"),
        ("Z0 + Z1 = even", "not a number"),
        ("Z0 = 1 = 1", "not one equation"),
        ("Z0 + Z7 = 0", "names qubit 7"),
        ("ZZZZ = 1", "has 4 qubits"),
        ("N = 1", "not an observable"),
    ],
)
def test_a_malformed_symmetry_is_refused_by_its_row(table, text, problem):
    with pytest.raises(InputError, match=f"row 2, column symmetry: .*{problem}"):
        table([row(text)])


def test_a_column_that_only_describes_symmetries_is_left_unread(table):
    loaded = table([row("U(1)")])
    assert loaded.samples[0].symmetry is None
    assert "symmetry has no equation" in loaded.notes


def test_a_sum_is_postselected_in_the_rows_whose_counts_show_the_symmetry(table):
    rows = [row("Z0 + Z1 = 0", coefficient=2), row("", observable="X0 X1", coefficient=1)]
    with collecting_flags() as flags:
        assert postselected(table(rows)) == pytest.approx([2 * 0.5 - 0.6])
    assert len(flags) == 1
    with pytest.raises(InputError, match="row 3, column symmetry: it differs"):
        table([rows[0], {**rows[1], "symmetry": "ZZZ = -1"}])


def test_recorded_rows_without_the_needed_counts_fall_back_or_are_skipped(table):
    marginal = row("Z0 + Z1 = 0", counts='{"0": 3, "1": 1}')
    none_left = row("Z0 + Z1 = 0", counts='{"000": 9}')
    value_only = row("Z0 + Z1 = 0", counts="", noisy=0.3)
    with collecting_flags() as flags:
        values = postselected(table([row("Z0 + Z1 = 0"), marginal, none_left, value_only]))
    assert (values, len(flags)) == ([0.5, 0.5, 1, 0.3], 3)
    with pytest.raises(Skip, match="needs counts"):
        postselected(table([marginal, value_only]))


def test_a_symmetry_moves_with_its_circuit_when_idle_qubits_are_dropped():
    wide = QuantumCircuit(20).compose(qasm2.loads(PAIR), [17, 4, 9])
    symmetry = Symmetry(qubits=(4, 9, 17), ones=1)
    observable = SparsePauliOp.from_sparse_list([("Z", [17], 1)], 20)
    frame = pd.DataFrame([{"circuit": wide, "observable": observable, "symmetry": symmetry}])
    sample = Sample(id=0, circuit=wide, observable=observable, symmetry=symmetry)
    empty = Split([], np.zeros(0))
    given = Dataset(
        train=empty, validation=empty, test=Split([sample], np.ones(1)), backend="mixed"
    )
    for task in qembench_qem.table(frame, noise="mixed"), dataset_task(given):
        data = task.load(0)
        assert data.test.samples[0].symmetry == ONE_DOWN
        values = Postselect().predict(data.test.samples, Device(data.backend()))
        assert values == pytest.approx([np.cos(1)], abs=0.03)
