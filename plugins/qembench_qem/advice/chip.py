"""The model of the user's backend that advice is worked out on."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from qembench import InputError
from qembench.mitigation import Request
from qembench_qem.circuits import topology
from qembench_qem.circuits.placement import Placement, Use
from qembench_qem.estimator.connection import place_circuits, provider_for
from qembench_qem.estimator.sharing import circuit_and_options
from qembench_qem.hardware.builder import CircuitBuilder
from qembench_qem.hardware.chip_model import ChipModel
from qembench_qem.hardware.jobs import SECONDS_PER_JOB, BatchPlan, CircuitSize
from qembench_qem.hardware.runtime import RuntimeProvider
from qembench_qem.hardware.translation import Translator
from qembench_qem.noise.model import Noise
from qembench_qem.noise.named import chip_of, named_noise
from qembench_qem.noise.names import REALISTIC, TWIRLED, split_prefixes
from qembench_qem.noise.realistic import realistic

_IBM_PREFIX = "ibm:"


@dataclass(frozen=True, kw_only=True)
class Chip:
    """Some circuits on a backend's qubits, and the noise that they may meet there.

    Attributes:
        placed: The circuits and their observables.
        line: The physical qubit that each of their qubits is.
        noise: Returns the noise, given the seed of the errors that the calibration does not show.
        backend: Gives the durations of gates, and the limits on jobs.
        description: Names the model, for the user.
    """

    placed: Placement
    line: Sequence[int]
    noise: Callable[[int], Noise]
    backend: BackendV2
    description: str

    @classmethod
    def of(cls, backend: object, uses: Sequence[Use]) -> Self:
        """Model a backend, and place the circuits on it as an estimator would. Nothing is sent.

        Args:
            backend: A value of `noise=`, "ibm:NAME", or a Qiskit backend.
        """
        if isinstance(backend, str) and backend.startswith(_IBM_PREFIX):
            backend = RuntimeProvider.named(backend.removeprefix(_IBM_PREFIX)).backend
        if isinstance(backend, BackendV2):
            return cls._of_backend(backend, uses)
        if not isinstance(backend, str | os.PathLike | NoiseModel):
            raise InputError(
                "backend must be a name, a file, an Aer NoiseModel or a Qiskit BackendV2, "
                f"not a {type(backend).__name__}"
            )
        return cls._of_noise(backend, uses)

    @classmethod
    def _of_noise(cls, name: Any, uses: Sequence[Use]) -> Self:
        chip = chip_of(name)
        placed, line = _place(uses, chip)
        prefixes, base = split_prefixes(name)
        if chip is not None and TWIRLED not in prefixes and base != "coherent":
            published = named_noise(name, line)
            return cls._with_hidden_errors(published.published or published, chip, placed, line)
        noise = named_noise(name, line)
        label = "its Aer noise model" if isinstance(name, NoiseModel) else f"the noise {name}"
        return cls(
            placed=placed,
            line=line,
            noise=lambda seed: named_noise(name, line, seed) if REALISTIC in prefixes else noise,
            backend=chip or AerSimulator(),
            description=label,
        )

    @classmethod
    def _of_backend(cls, backend: BackendV2, uses: Sequence[Use]) -> Self:
        provider = provider_for(backend)
        model = ChipModel(provider, provider.snapshot)
        placed, line = _place(uses, model.snapshot)
        line_model = model.line_model(line)
        published = line_model.channels.noise
        if not line_model.is_calibrated:
            raise InputError(f"{backend.name} publishes no errors, so there is nothing to model")
        if model.noise_model is not None or model.snapshot is None:
            return cls(
                placed=placed,
                line=line,
                noise=lambda seed: published,
                backend=backend,
                description=f"the noise model of {backend.name}",
            )
        # IBM's backends publish more than a snapshot holds. Others may have unknown native gates.
        chip = backend if hasattr(backend, "properties") else model.snapshot
        return replace(cls._with_hidden_errors(published, chip, placed, line), backend=backend)

    @classmethod
    def _with_hidden_errors(
        cls, published: Noise, chip: BackendV2, placed: Placement, line: Sequence[int]
    ) -> Self:
        """Use the realistic model, or the bare calibration if that lacks what the model needs."""
        try:
            realistic(published, chip, line, seed=0)
        except InputError as error:
            return cls(
                placed=placed,
                line=line,
                noise=lambda seed: published,
                backend=chip,
                description=f"the calibration of {chip.name} alone, which flatters every method "
                f"({error})",
            )
        return cls(
            placed=placed,
            line=line,
            noise=lambda seed: realistic(published, chip, line, seed),
            backend=chip,
            description=f"a realistic model of {chip.name}",
        )


class Clock:
    """Estimates the time that requests would take on the chip, as `Estimator.quote` does."""

    def __init__(self, chip: Chip) -> None:
        noise, backend = chip.noise(0), chip.backend
        self._limits = RuntimeProvider(backend).limits
        target = provider_for(backend).target
        translator = Translator(backend, target, max(chip.line) + 1)
        self._builder = CircuitBuilder(
            noise.published or noise, chip.line, translator, self._limits.shots_per_circuit
        )
        self._sizes: dict[object, CircuitSize] = {}

    def minutes(self, batches: Sequence[Sequence[Request]], share: float = 1) -> float:
        """Return the minutes of these batches' jobs and a share of their shots, without a queue."""
        plans = [self._plan(batch) for batch in batches]
        loading = SECONDS_PER_JOB * sum(len(plan.jobs) for plan in plans)
        return (loading + share * sum(sum(plan.seconds.values()) for plan in plans)) / 60

    def _plan(self, requests: Sequence[Request]) -> BatchPlan:
        """Plan the jobs. Random Paulis add little to a shot's time, so they are left out of it."""
        shots, sizes = {}, {}
        for number, request in enumerate(requests):
            plain = replace(request, mixture=None, decoupling=None, twirls=0, twirl_readout=False)
            key = circuit_and_options(plain)
            if key not in self._sizes:
                parts = self._builder.circuit_requests([replace(plain, shots=1)])
                self._sizes[key] = self._builder.size(parts[0][0])
            circuits = min(max(request.twirls, 1), request.shots)
            for circuit in range(circuits):
                name = f"{number} {circuit}"
                shots[name] = (request.shots + circuit) // circuits
                sizes[name] = self._sizes[key]
        return BatchPlan.of(shots, sizes, self._limits)


def _place(uses: Sequence[Use], chip: BackendV2 | None) -> tuple[Placement, Sequence[int]]:
    """Return the placed circuits, and the physical qubit that each of their qubits is."""
    placed = place_circuits(uses, chip)
    if not isinstance(placed.qubits, int):
        return placed, placed.qubits
    return placed, range(placed.qubits) if chip is None else topology.best_line(chip, placed.qubits)
