"""The realistic chip, against Aer with the same errors written out as gates."""

import functools
import itertools
import json
import math
import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliList, SparsePauliOp, average_gate_fidelity, pauli_basis
from qiskit.transpiler import InstructionDurations, PassManager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, TimeUnitConversion
from qiskit_aer import AerSimulator
from qiskit_aer.noise import pauli_error, thermal_relaxation_error

import qembench_qem
from qembench import InputError
from qembench.mitigation import Device, Request, Sample
from qembench_qem.circuits import gates
from qembench_qem.circuits.gates import Gate
from qembench_qem.methods.pec import Pec
from qembench_qem.noise.crosstalk import Crosstalk
from qembench_qem.noise.model import scaled
from qembench_qem.noise.named import chip_of, named_noise
from qembench_qem.simulator.simulated import simulator

pytestmark = pytest.mark.kernels

LINES = {"lima": (0, 1, 3, 4), "torino": (0, 1, 2, 3)}  # cross-resonance gates, and CZ gates
EXACT = 10**15


@functools.cache
def chip(name):
    """A chip, its realistic noise, and a maker of backends without readout errors."""
    noise = named_noise(f"realistic-{name}", LINES[name], seed=100)
    return chip_of(name), noise, simulator(scaled(noise, 1, 0))


def values(make_backend, circuit, labels, **options):
    requests = [
        Request(id=0, circuit=circuit, paulis=PauliList([label]), shots=EXACT, **options)
        for label in labels
    ]
    return np.concatenate(make_backend().measure(requests))


def random_native_circuit(entangler, seed):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(4)
    for _ in range(5):
        for qubit in rng.permutation(4)[:3]:
            circuit.rz(rng.uniform(-3, 3), qubit)
            circuit.sx(qubit)
        for left in [(0, 2), (1,), (0,), (2,)][rng.integers(4)]:
            getattr(circuit, entangler)(*rng.permutation([left, left + 1]).tolist())
        circuit.delay(int(rng.integers(1, 9)) * 160, int(rng.integers(4)))
        if rng.random() < 0.4:
            circuit.barrier(rng.permutation(4)[:3].tolist())
    return circuit


def qiskit_schedule(circuit, target, line):
    """List (start, end, operation, qubits) in dt, as Qiskit schedules the circuit."""
    lengths = {
        (name, tuple(line.index(qubit) for qubit in qubits)): round(site.duration / target.dt)
        for name in {"rz", "sx", "x", "cx", "cz"} & set(target.operation_names)
        for qubits, site in target[name].items()
        if set(qubits) <= set(line)
    }
    durations = InstructionDurations(
        [(name, q, dt) for (name, q), dt in lengths.items()], target.dt
    )
    manager = PassManager([TimeUnitConversion(durations), ALAPScheduleAnalysis(durations)])
    scheduled = manager.run(circuit)
    steps = []
    for step, start in zip(scheduled.data, scheduled.op_start_times, strict=True):
        qubits = tuple(scheduled.find_bit(qubit).index for qubit in step.qubits)
        length = step.params[0] if step.name == "delay" else lengths.get((step.name, qubits), 0)
        steps.append((start, start + length, step.operation, qubits))
    return steps


def written_out(circuit, name, scale):
    """Cut the schedule wherever a gate starts or ends, and write every slice's errors as gates."""
    backend, noise, _ = chip(name)
    gate_error = scaled(noise, scale, 0).error
    target, line = backend.target, LINES[name]
    listed = {record.name: record.value * 1e9 for record in backend.properties().general}
    steps = qiskit_schedule(circuit, target, line)
    times = sorted({time for start, end, _, _ in steps for time in (start, end)})
    steps = [step for step in steps if step[2].name not in ("delay", "barrier")]
    noisy = QuantumCircuit(4)
    for now, later in itertools.pairwise([*times, times[-1]]):
        for start, end, operation, qubits in steps:
            if start != now:
                continue
            noisy.append(operation, qubits)
            if error := gate_error(operation.name, qubits):
                noisy.append(error, qubits)
            if len(qubits) == 2 and any(
                len(others) == 2 and abs(min(others) - min(qubits)) == 2 and s < end and start < e
                for s, e, _, others in steps
            ):
                rates = scale * noise.background.crosstalk[min(qubits)]
                chances = np.append(1 - rates.sum(), rates[1:])
                errors = zip(pauli_basis(2).to_labels(), chances, strict=True)
                noisy.append(pauli_error(list(errors)), sorted(qubits))

        seconds = scale * (later - now) * target.dt
        running = {q: (op.name, qs) for s, e, op, qs in steps if s <= now < e for q in qs}
        undriven = [qubit for qubit in range(4) if running.get(qubit, ("cz",))[0] == "cz"]
        for a, b in itertools.pairwise(range(4)):
            phase = math.tau * (listed[f"zz_{line[a]}{line[b]}"] or 4e3) * seconds
            if a in running and b in running[a][1]:
                continue
            if a in undriven and b in undriven:
                noisy.cp(-phase, a, b)
            else:  # a driven neighbour is in |1⟩ for half of the time
                for qubit in {a, b} & set(undriven):
                    noisy.p(-phase / 2, qubit)
        for qubit in undriven:
            noisy.rz(noise.background.detuning[qubit] * seconds, qubit)
            if qubit not in running:
                t1, t2 = (getattr(target.qubit_properties[line[qubit]], t) for t in ("t1", "t2"))
                noisy.append(thermal_relaxation_error(t1, min(t2, 2 * t1), seconds), [qubit])
    return noisy


@pytest.mark.parametrize(("name", "entangler"), [("lima", "cx"), ("torino", "cz")])
def test_a_schedule_s_errors_are_those_that_aer_finds_when_they_are_written_out(name, entangler):
    _, noise, _ = chip(name)
    labels = pauli_basis(4).to_labels()[1:]
    for seed, scale in enumerate([1, 0.05]):
        circuit = random_native_circuit(entangler, seed)
        reference = written_out(circuit, name, scale)
        reference.save_density_matrix()
        state = AerSimulator(method="density_matrix").run(reference, shots=1).result().data()
        expected = [
            np.trace(state["density_matrix"].data @ pauli).real
            for pauli in PauliList(labels).to_matrix()
        ]
        realistic, published = (
            values(simulator(scaled(model, scale, 0)), circuit, labels)
            for model in (noise, noise.published)
        )
        # The two interleave decay and ZZ differently, which matters only at the second order.
        assert realistic == pytest.approx(expected, abs=1e-2 * scale**2)
        assert np.abs(published - expected).max() > 0.05 * scale


def test_any_gate_runs_as_its_native_gates_would():
    _, noise, make_backend = chip("torino")
    circuit = [
        Gate("u", (0,), (0.3, 1.0, -2.0)),
        Gate("rx", (2,), (1.1,)),
        Gate("rzz", (0, 1), (0.7,)),
        Gate("cu", (2, 3), (0.4, -1.2, 2.0, 0.5)),
        Gate("cx", (0, 2)),
    ]
    native = gates.substitute(noise.route(circuit), noise.native)
    whole, apart = (
        values(make_backend, gates.build(steps, 4), ["ZIIZ", "IZZI", "IXIY", "IYIX"])
        for steps in (circuit, native)
    )
    assert whole == pytest.approx(apart, abs=1e-6)


def test_a_neighbour_in_one_shifts_a_qubit_by_the_published_zz_and_one_in_zero_costs_nothing():
    backend, noise, make_backend = chip("lima")
    zz = next(record.value for record in backend.properties().general if record.name == "zz_01")

    def phase(flips):
        circuit = QuantumCircuit(2)
        for _ in range(flips):
            circuit.x(1)
        circuit.h(0)
        circuit.delay(1, 0, "us")
        circuit.delay(1, 1, "us")
        x, y = values(make_backend, circuit, ["IX", "IY"])
        return math.atan2(y, x)

    assert phase(0) == pytest.approx(noise.background.detuning[0] * 1e-6, abs=1e-5)
    assert phase(2) == pytest.approx(phase(0), abs=1e-3)
    assert phase(1) - phase(0) == pytest.approx(-math.tau * zz * 1e3, rel=0.02)


def test_a_neighbour_that_decays_during_a_long_wait_stops_shifting_a_qubit():
    _, noise, make_backend = chip("lima")
    background, seconds = noise.background, 30e-6
    circuit = QuantumCircuit(2)
    circuit.x(1)
    circuit.h(0)
    circuit.barrier()
    circuit.delay(seconds, 0, "s")
    x, y = values(make_backend, circuit, ["IX", "IY"])
    # Average the phase over the exponentially distributed time of the neighbour's decay.
    rate = background.relaxation[1] + 1j * background.zz[0]
    survives = np.exp(-rate * seconds)
    shift = survives + background.relaxation[1] / rate * (1 - survives)
    alone = np.exp((1j * background.detuning[0] - background.dephasing[0]) * seconds)
    assert x + 1j * y == pytest.approx(alone * shift, abs=0.015)


def test_a_gate_alone_has_its_published_error_with_the_decay_counted_once():
    backend, noise, _ = chip("torino")
    error = 1 - average_gate_fidelity(noise.error("cz", (0, 1)).to_quantumchannel())
    assert error == pytest.approx(backend.target["cz"][0, 1].error, rel=1e-3)


def test_gates_in_a_layer_have_the_error_that_the_layer_fidelity_shows():
    backend, _, _ = chip("torino")
    measured = Crosstalk.of(backend)
    noise = named_noise("realistic-torino", measured.chain)
    alone = [1.25 * backend.target["cz"][link].error for link in itertools.pairwise(measured.chain)]
    total = sum(alone) + noise.background.crosstalk.sum()
    assert total > 1.05 * sum(alone)
    assert math.exp(-total) == pytest.approx(measured.layer_fidelity, abs=1e-3)


def test_hidden_errors_follow_the_seed_and_the_physical_qubits_and_are_not_published():
    _, noise, _ = chip("lima")
    reversed_pair = named_noise("realistic-lima", (3, 1), seed=100)
    assert reversed_pair.background.detuning.tolist() == noise.background.detuning[2:0:-1].tolist()
    assert reversed_pair.error("cx", (1, 0)) == noise.error("cx", (1, 2))
    other = named_noise("realistic-lima", LINES["lima"], seed=101)
    assert (other.background.detuning != noise.background.detuning).all()
    assert other.error("cx", (1, 2)) != noise.error("cx", (1, 2))

    plain = simulator(named_noise("lima", LINES["lima"]))().calibration.pauli_errors("cx", (1, 2))
    for model in (noise, other):
        assert simulator(model)().calibration.pauli_errors("cx", (1, 2)).tolist() == plain.tolist()


def signed(name, qubits):
    weights = np.linspace(-0.002, 0.003, 4 ** len(qubits))
    weights[0] += 1 - weights.sum()
    return weights


@pytest.mark.parametrize("options", [{}, {"twirls": 8, "decoupling": "xy4", "mixture": signed}])
def test_the_engines_agree(options):
    _, noise, _ = chip("lima")
    circuit = random_native_circuit("cx", 3)
    dense, aer, cone = (
        values(simulator(noise, engine), circuit, ["ZIXY", "IIZI"], **options)
        for engine in ("pauli", "aer", "cone")
    )
    assert aer == pytest.approx(dense, abs=1e-6)
    assert cone == pytest.approx(dense, abs=1e-5)


def test_a_mixture_cancels_what_the_calibration_shows_and_leaves_the_schedule_alone():
    _, noise, make_backend = chip("lima")
    circuit = QuantumCircuit(4)
    circuit.x(0)
    circuit.barrier()
    for _ in range(10):  # outside the light cone, but qubit 0 must wait for them
        circuit.cx(2, 3)
    plain, mixed = (
        values(make_backend, circuit, ["IIIZ"], mixture=mixture)[0]
        for mixture in (None, lambda name, qubits: np.eye(4 ** len(qubits))[0])
    )
    assert mixed == pytest.approx(plain, abs=1e-6)
    assert plain > -0.95

    waiting = QuantumCircuit(1)
    waiting.h(0)
    waiting.delay(5, 0, "us")
    sample = Sample(id=0, circuit=waiting, observable=SparsePauliOp(["X", "Y"]), shots=EXACT)
    angle = noise.background.detuning[0] * 5e-6
    (estimate,) = Pec().predict([sample], Device(make_backend()))
    assert estimate == pytest.approx(math.cos(angle) + math.sin(angle), abs=2e-3)


def test_noise_scale_multiplies_every_error():
    circuit, labels = random_native_circuit("cx", 0), ["ZIXY", "IIZI", "XXII", "IYIZ"]
    ideal = values(qembench_qem.simulated_backend("noiseless", 4), circuit, labels)

    def error(scale):
        backend = qembench_qem.simulated_backend("realistic-lima", 4, noise_scale=scale, seed=100)
        return values(pickle.loads(pickle.dumps(backend)), circuit, labels) - ideal

    assert error(0) == pytest.approx(0, abs=1e-6)
    assert error(0.02) == pytest.approx(2 * error(0.01), abs=0.02 * np.abs(error(0.02)).max())


def test_a_calibration_file_gives_the_chip_of_its_backend(tmp_path):
    backend, noise, _ = chip("lima")
    properties, file = backend.properties().to_dict(), tmp_path / "lima.json"
    file.write_text(json.dumps(properties, default=str))
    from_file = named_noise(f"realistic-{file}", LINES["lima"], seed=100)
    assert from_file.background.zz == pytest.approx(noise.background.zz)
    assert from_file.error("cx", (0, 1)) == noise.error("cx", (0, 1))

    properties["qubits"][1] = [entry for entry in properties["qubits"][1] if entry["name"] != "T1"]
    file.write_text(json.dumps(properties, default=str))
    with pytest.raises(InputError, match=r"needs T1, .* for qubit 1"):
        named_noise(f"realistic-{file}", LINES["lima"])


@pytest.mark.parametrize("name", ["incoherent", "coherent"])
def test_only_a_chip_can_be_realistic(name):
    with pytest.raises(InputError, match="only a fake backend or a calibration file"):
        named_noise(f"realistic-{name}", 2)


def test_a_chip_whose_links_differ_in_their_gate_runs_cx_both_ways():
    make_backend = simulator(scaled(named_noise("cairo", (12, 15, 18, 21)), 0, 0))
    for control, target in [*itertools.pairwise(range(4)), *itertools.pairwise(range(3, -1, -1))]:
        circuit = gates.build([Gate("x", (control,)), Gate("cx", (control, target))], 4)
        label = "".join("Z" if qubit == target else "I" for qubit in range(3, -1, -1))
        assert values(make_backend, circuit, [label]) == pytest.approx([-1])
