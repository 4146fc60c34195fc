"""The backends that are known to simulate on this computer, and so cost nothing."""

import functools
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from qembench_qem.circuits.gate import BASIC
from qembench_qem.circuits.gates import digest
from qembench_qem.hardware.jobs import JobLimits
from qembench_qem.hardware.provider import Provider, Submit
from qembench_qem.hardware.snapshot import Snapshot

_SHOTS_PER_CIRCUIT = 10**9  # in effect, no limit
_SEED_BYTES = 7  # Aer's seeds are signed 64-bit numbers.
_NOISELESS = NoiseModel()


class SimulatorProvider(Provider):
    """The way to a simulator whose noise is that of its target, such as `GenericBackendV2`."""

    is_simulator = True

    @functools.cached_property
    def limits(self) -> JobLimits:
        """A simulator takes any number of shots."""
        return JobLimits(shots_per_circuit=_SHOTS_PER_CIRCUIT)

    @contextmanager
    def batch(self, line: Sequence[int]) -> Iterator[Submit]:
        """Give a function that starts seeded simulations."""
        simulator = self._simulator(tuple(line))

        def submit(circuits: Sequence[QuantumCircuit], shots: int, seed: int) -> Any:
            return simulator.run(list(circuits), shots=shots, seed_simulator=seed)

        yield submit

    def counts(self, job: Any, circuits: int) -> list[dict[str, int]]:
        """Return each circuit's counts. A simulator's own errors need no redacting."""
        result = job.result()
        return [result.get_counts(index) for index in range(circuits)]

    def _simulator(self, line: tuple[int, ...]) -> BackendV2:
        return self.backend


class FakeBackendProvider(SimulatorProvider):
    """The way to one of Runtime's fake backends, of which only the qubits in use are simulated."""

    def __init__(self, backend: BackendV2) -> None:
        super().__init__(backend)
        self._simulators: dict[tuple[int, ...], AerSimulator] = {}

    def _simulator(self, line: tuple[int, ...]) -> BackendV2:
        if line not in self._simulators:
            self._simulators[line] = simulator_of(self.snapshot, line)
        return self._simulators[line]


class AerProvider(SimulatorProvider):
    """The way to a simulator whose noise is its `noise_model` option, or that has none."""

    @property
    def noise_model(self) -> NoiseModel:
        """The noise model that the simulator has now."""
        return self.backend.options.get("noise_model") or _NOISELESS

    @functools.cached_property
    def target(self) -> Target | None:
        """The target of the chip that it was made from. Otherwise it runs any standard gate."""
        target = self.backend.target
        lists_links = any(len(qubits or ()) == 2 for qubits in target.qargs or ())
        return target if lists_links else None

    @property
    def snapshot(self) -> Snapshot | None:
        """The simulator's qubits and links, or None if it has no coupling map."""
        if self.backend.coupling_map is None:
            return None
        snapshot = Snapshot.of(self.backend, self.target or self._target_of_coupling_map())
        # Under the chip's own name, a model that was fitted on the chip keeps its qubits.
        return snapshot.renamed(re.sub(r"^aer_simulator_from\((.*)\)$", r"\1", snapshot.name))

    def _target_of_coupling_map(self) -> Target:
        """Join the simulator's gates to its `coupling_map` option, which its target ignores."""
        names = BASIC.keys() & self.backend.operation_names
        two_qubit = {name for name in names if BASIC[name].num_qubits == 2}
        noisy = two_qubit & set(self.noise_model.noise_instructions)
        # Aer lists cx even beside a noisy two-qubit gate, where it would be a way round the noise.
        entangling = noisy or two_qubit & {"cx"} or two_qubit
        basis = sorted(names - two_qubit | entangling | {"measure", "delay"})
        return Target.from_configuration(basis, coupling_map=self.backend.coupling_map)


class _ReseedingSimulator(AerSimulator):
    """Takes a new seed for every run. Runtime's local mode gives all circuits of a job the same."""

    runs = 0

    def run(self, circuits: Any, parameter_binds: Any = None, **options: Any) -> Any:
        """Run with a seed that depends on the given one, and on the number of runs so far."""
        self.runs += 1
        options["seed_simulator"] = seed_of(options.get("seed_simulator"), self.runs)
        return super().run(circuits, parameter_binds, **options)


def simulator_of(chip: Snapshot | None, line: Collection[int]) -> AerSimulator:
    """Return Aer with the noise of these qubits, and both directions of their readout errors.

    By itself, Aer would misread both ways with the mean error.
    """
    assert chip is not None  # Every fake backend has a fixed set of qubits.
    simulator = _ReseedingSimulator.from_backend(chip.restricted_to(line))
    noise = simulator.options.noise_model
    for qubit, (up, down) in chip.readout.items():
        if noise and qubit in line:
            noise.add_readout_error([[1 - up, up], [down, 1 - down]], [qubit], warnings=False)
    for noise_pass in getattr(noise, "_custom_noise_passes", ()):
        _reuse_errors_of_equal_delays(noise_pass)
    return simulator


def _reuse_errors_of_equal_delays(noise_pass: Any) -> None:
    """Make Aer's relaxation pass build one error for each qubit and duration.

    By itself it builds and converts a new one for every delay, which takes most of the time of a
    decoupled circuit.
    """
    build = noise_pass._func
    errors: dict[tuple[object, ...], Any] = {}

    def error_after(delay: Delay, qubits: Sequence[int]) -> Any:
        key = delay.duration, delay.unit, *qubits
        if key not in errors:
            errors[key] = build(delay, qubits)
        return errors[key]

    noise_pass._func = error_after


def seed_of(*parts: object) -> int:
    """Hash values into a seed. Aer counts up from shot to shot, so seeds must lie far apart."""
    return int.from_bytes(digest([], parts)[:_SEED_BYTES])
