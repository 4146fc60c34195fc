"""The simulator's twirling and decoupling, against circuits in which they are written out."""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, PauliList

from qembench.mitigation import Request
from qembench_qem.circuits import barriers, gates, layers, schedule
from qembench_qem.circuits.gates import Gate
from qembench_qem.noise.model import scaled
from qembench_qem.noise.named import named_noise
from qembench_qem.simulator.shots import circuit_key
from qembench_qem.simulator.simulated import simulator

pytestmark = pytest.mark.kernels

EXACT = 10**15


@functools.cache
def device(name):
    noise = scaled(named_noise(name, (0, 1, 3), seed=100), 1, 0)
    return noise, simulator(noise)


def values(make_backend, circuits, label, shots=EXACT, **options):
    """Return each circuit's values of all the Pauli strings that the basis `label` shows."""
    strings = ["".join(letters) for letters in itertools.product(*("I" + p for p in label))]
    paulis = PauliList(strings[1:])
    requests = [
        Request(id=0, circuit=gates.build(steps, 3), paulis=paulis, shots=shots, **options)
        for steps in circuits
    ]
    return np.array(make_backend().measure(requests))


def ladder():
    circuit = []
    for angle, pair in [(0.4, (0, 1)), (1.3, (1, 2)), (-0.8, (1, 0))]:
        for qubit in range(3):
            circuit += [Gate("sx", (qubit,)), Gate("rz", (qubit,), (angle + qubit,))]
        circuit += [Gate("cx", pair)] * 3
    return circuit


def randomly_twirled(circuit, rng):
    """Write out one random circuit, which runs in a frame of Paulis XˣZᶻ."""
    x, z = [0] * 3, [0] * 3
    barrier, listed = Gate("barrier", (0, 1, 2)), []
    for before, pairs in layers.split(circuit):
        for name, (qubit,), params in before:
            if name == "sx":
                x[qubit] ^= z[qubit]
            listed.append(Gate(name, (qubit,), tuple(a * (-1) ** x[qubit] for a in params)))
        for qubit in range(3):
            flip, phase = rng.integers(2, size=2) if pairs else (x[qubit], z[qubit])
            listed += [Gate("z", (qubit,))] * phase + [Gate("x", (qubit,))] * flip
            x[qubit] ^= int(flip)
            z[qubit] ^= int(phase)
        for _, (control, target), _ in pairs:
            x[target] ^= x[control]
            z[control] ^= z[target]
        listed += [barrier, *pairs, barrier]
    return barriers.attached(listed)


@pytest.mark.parametrize(
    ("name", "decoupling"),
    [("incoherent", None), ("coherent", None), ("realistic-lima", None), ("realistic-lima", "xx")],
)
def test_the_averaged_twirl_is_the_mean_of_real_random_circuits(name, decoupling):
    _, make_backend = device(name)
    rng = np.random.default_rng(0)
    circuits = [randomly_twirled(ladder(), rng) for _ in range(400)]
    drawn = values(make_backend, circuits, "XZY", decoupling=decoupling)
    (averaged,) = values(make_backend, [ladder()], "XZY", twirls=32, decoupling=decoupling)
    (untwirled,) = values(make_backend, [ladder()], "XZY", decoupling=decoupling)
    tolerance = 3.5 * drawn.std(axis=0) / len(circuits) ** 0.5 + 3e-4
    assert (np.abs(averaged - drawn.mean(axis=0)) < tolerance).all()
    assert (np.abs(untwirled - drawn.mean(axis=0)) > 2 * tolerance).any()


def test_twirled_readout_has_the_mean_of_the_two_errors():
    make_backend = simulator(
        replace(named_noise("noiseless", 3), readout=np.array([[0.02, 0.1]] * 3))
    )
    flip = [Gate("x", (0,))]
    zero, one = values(make_backend, [flip * 2, flip], "ZZZ", twirls=8, twirl_readout=True)[:, 0]
    assert [zero, -one] == pytest.approx([0.88, 0.88], abs=1e-6)


def ramsey(microseconds):
    waits = [gates.delay(microseconds, "us", qubit) for qubit in range(3)]
    return [Gate("h", (qubit,)) for qubit in range(3)] + waits


@pytest.mark.parametrize("sequence", ["xx", "xy4"])
def test_decoupling_cancels_detuning_and_zz_but_not_decay(sequence):
    noise, make_backend = device("realistic-lima")
    singles = [0, 1, 3]  # X on qubit 0, 1 or 2 alone
    undamped = np.exp(4e-6 * noise.background.dephasing)
    free = values(make_backend, [ramsey(4)], "XXX")[0, singles] * undamped
    echoed = values(make_backend, [ramsey(4)], "XXX", decoupling=sequence)[0, singles] * undamped
    assert (free < 0.8).all()
    assert (echoed > 0.99).all()
    assert (echoed < 0.9999).all()  # The pulses have errors.


@pytest.mark.parametrize("sequence", ["xx", "xy4"])
def test_the_pulses_that_hardware_gets_give_the_simulator_s_values(sequence):
    noise, make_backend = device("realistic-lima")

    def seconds(gate):
        return noise.background.seconds(gate.name, gate.qubits)

    written = schedule.decoupled(ladder(), sequence, seconds, noise.links)
    assert Operator(gates.build(written, 3)).equiv(gates.build(ladder(), 3))
    explicit, free = values(make_backend, [written, ladder()], "XZY")
    (simulated,) = values(make_backend, [ladder()], "XZY", decoupling=sequence)
    assert simulated == pytest.approx(explicit, abs=1e-3)
    assert np.abs(free - explicit).max() > 0.03


def test_pulses_are_staggered_and_skip_short_windows_and_fresh_qubits():
    def seconds(gate):
        return gates.duration(gate.name)[0] * 1e-9 if gates.is_delay(gate.name) else 20e-9

    def pulse_ends(wait):
        circuit = QuantumCircuit(3)
        circuit.sx([0, 1])
        circuit.delay(wait, 0, "ns")
        circuit.barrier()
        circuit.delay(wait, 2, "ns")
        circuit.barrier(2)
        circuit.delay(wait, 1, "ns")
        circuit.barrier()
        circuit.sx([0, 1, 2])
        now, ends = [0] * 3, [[], [], []]
        for gate in schedule.decoupled(gates.read(circuit), "xx", seconds, [(0, 1), (1, 2)]):
            (qubit,) = gate.qubits
            now[qubit] += round(seconds(gate) * 1e9)
            ends[qubit] += [now[qubit]] * (gate.name == "x")
        assert now == [2 * wait + 40] * 3
        return ends

    first, second, fresh = pulse_ends(400)
    assert {tuple(first[-2:]), tuple(second)} == {(520, 720), (620, 820)}
    assert fresh == []
    assert pulse_ends(79) == [[], [], []]


def test_layers_hold_the_circuit_and_respect_its_barriers():
    rng = np.random.default_rng(1)
    for _ in range(20):
        circuit = []
        for _ in range(15):
            a, b = rng.permutation(4)[:2].tolist()
            circuit.append([Gate("cx", (a, b)), Gate("rx", (a,), (rng.random(),))][rng.integers(2)])
        found = layers.split(circuit)
        joined = [gate for layer in found for gate in (*layer.before, *layer.pairs)]
        original = gates.build(circuit, 4)
        assert Operator(gates.build(joined, 4)) == Operator(original)
        assert len(found) - 1 == original.depth(lambda step: len(step.qubits) == 2)
    fenced = [Gate("cx", (0, 1)), Gate("barrier", (1, 2)), Gate("cx", (2, 3))]
    assert [len(layer.pairs) for layer in layers.split(barriers.attached(fenced))] == [1, 1, 0]


def test_only_a_scheduled_chip_offers_decoupling():
    assert "decoupling" in device("realistic-lima")[1]().supports
    assert "decoupling" not in device("coherent")[1]().supports


def test_equal_requests_get_equal_shots():
    _, make_backend = device("realistic-lima")
    first, again = (
        values(make_backend, [ladder()] * 2, "XZY", shots=1000, twirls=8) for _ in range(2)
    )
    assert first.tolist() == again.tolist()
    assert first[0].tolist() != first[1].tolist()


def test_the_last_digits_of_an_angle_do_not_change_the_shots():
    def key(angle):
        return circuit_key([Gate("rx", (0,), (angle,))], 1)

    round_angles = [0.0, *(np.arange(-200, 200) * 5e-6), *(np.arange(-64, 64) * np.pi / 16)]
    for angle in map(float, round_angles):
        assert key(angle - 1e-13) == key(angle) == key(angle + 1e-13)
    assert key(-0.0) == key(0.0) != key(1e-4)
