"""The device: what a method calls to get noisy values, and what counts their cost."""

from __future__ import annotations

import copy
import operator
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from qembench import InputError, Skip
from qembench.mitigation._backend import (
    Backend,
    BackendWrapper,
    Calibration,
    Mixture,
    Request,
    WithReadout,
)
from qembench.mitigation._meter import Meter
from qembench.mitigation._options import OPTION_PHRASES, Options
from qembench.mitigation._sample import MAX_SHOTS, Estimates, Sample
from qembench.mitigation._settings import Setting, allocate, measurement_settings

ErrorSource = Literal["readout", "gates"]


class Device:
    """A method's only source of noisy values. It runs samples on a backend, and counts the cost.

    Every call spends the `shots` of the samples that it is given, and charges them to each
    sample's `id`. A call that would exceed a budget raises `OverBudget`. If the backend cannot run
    a request, such as a new circuit on recorded data, the call raises `qembench.Skip` and charges
    nothing; a method may catch that and fall back on something simpler.

    On a simulator, equal requests get equal shot noise in every method, so comparisons are paired.
    Repeating a request gets fresh shots.

    Args:
        backend: The simulator, recording or quantum computer.
        meter: The harness's account of shots and time. Without one, nothing is limited.
    """

    def __init__(self, backend: Backend, meter: Meter | None = None) -> None:
        self._backend = BackendWrapper(backend)  # which supplies the members that it lacks
        self._meter = meter or Meter()
        self._options = Options()

    @property
    def calibration(self) -> Calibration | None:
        """The errors that the device reports, which may be inaccurate; or None.

        Readout errors are symmetric if measurements are twirled, and zero once they are
        `corrected`. Gate errors are always those of the hardware.
        """
        calibration = self._backend.wrapped.calibration
        if calibration is None:
            return None
        if self._options.twirl_readout:
            return WithReadout(
                calibration, (calibration.readout + calibration.readout[:, ::-1]) / 2
            )
        return calibration

    @property
    def corrected(self) -> frozenset[ErrorSource]:
        """The errors, of "readout" and "gates", that earlier parts of a stack have corrected."""
        return frozenset()

    @property
    def options(self) -> dict[str, Any]:
        """The arguments of `with_options` that are in force, by name."""
        return {name: value for name, value in vars(self._options).items() if value}

    @property
    def supports(self) -> frozenset[str]:
        """The names of the arguments of `with_options` that this device can honour."""
        return self._backend.supports

    @property
    def identity(self) -> dict[str, Any] | None:
        """The device's "name" and maybe its physical "qubits", or None if it has no name."""
        identity = self._backend.identity
        return None if identity is None else dict(identity)

    @property
    def recorded(self) -> bool:
        """Whether the device only replays values that were measured before."""
        return self._backend.replay is not None

    def native(self, name: str, qubits: tuple[int, ...]) -> Sequence[tuple[str, tuple[int, ...]]]:
        """Return the names and qubits of the native gates that run a standard Qiskit gate.

        These are the gates that a `Mixture` is asked about.
        """
        return self._backend.native(name, qubits)

    def with_options(
        self,
        *,
        twirls: int | None = None,
        twirl_readout: bool | None = None,
        decoupling: str | None = None,
        symmetry: bool | None = None,
    ) -> Device:
        """Return a device that runs everything with these options, and shares this one's budget.

        An option that is left out stays as it is. `Request` describes each in full.

        Args:
            twirls: The number of Pauli-twirled circuits that share each request's shots.
            twirl_readout: Whether those circuits also twirl their measurements.
            decoupling: The sequence that fills idle time, "xx" or "xy4".
            symmetry: Whether to drop the shots that break a sample's `symmetry`. That applies to
                the Pauli strings that can be measured together with it.

        Raises:
            Skip: The backend does not support one of the options.
        """
        given: dict[str, Any] = {
            "twirls": twirls,
            "twirl_readout": twirl_readout,
            "decoupling": decoupling,
            "symmetry": symmetry,
        }
        changes = {name: value for name, value in given.items() if value is not None}
        device = copy.copy(self)
        device._options = replace(self._options, **changes)
        for name, value in changes.items():
            if value and name not in self.supports:
                obstacle = "this data is recorded" if self.recorded else "this device cannot"
                raise Skip(f"needs to {OPTION_PHRASES[name]}, and {obstacle}")
        return device

    def estimates(self, samples: Sequence[Sample]) -> NDArray[np.float64] | Estimates:
        """Measure as `expectations` does, but keep the intervals of a stack's earlier parts.

        Returns:
            `Estimates` of float64 arrays if the part to the left gives intervals, and otherwise
            the plain values.
        """
        return self.expectations(samples)

    def expectations(
        self, samples: Sequence[Sample], *, mixture: Mixture | None = None
    ) -> NDArray[np.float64]:
        """Measure each sample's observable after its circuit, with its `shots`.

        A sum of Pauli strings is measured in groups that commute qubit by qubit. The groups share
        the shots, so a sample needs at least one for each.

        Args:
            samples: What to run. Passing many at once is faster than passing them one by one.
            mixture: If given, each shot is a circuit of its own. After every native gate in the
                light cone it draws a Pauli with probability |weight| / γ, where γ is the sum of
                that gate's |weights|. The Pauli runs as noisy x, y and z gates, and the outcome
                is multiplied by γ and by the weight's sign.

        Returns:
            The noisy values: float64, shape (len(samples),).
        """
        if self.recorded and not (mixture or self._options.symmetry):
            return self._recorded_values(list(samples))
        values = self.terms(samples, mixture=mixture)
        return np.array(
            [v @ sample.observable.coeffs.real for v, sample in zip(values, samples, strict=True)]
        )

    def terms(
        self, samples: Sequence[Sample], *, mixture: Mixture | None = None
    ) -> list[NDArray[np.float64]]:
        """Measure as `expectations` does, but return the value of each Pauli string.

        Returns:
            For each sample, the values without their coefficients: float64, shape
            (len(sample.observable),).
        """
        with self._meter.timing():
            return self._measure(list(samples), mixture)

    def amplified(self, samples: Sequence[Sample]) -> list[dict[float, float]]:
        """Return, for each sample, the values that were recorded at noise factors other than 1.

        The mappings are from factor to value, and are empty unless the device is `recorded`. Each
        value adds the sample's shots to the cost. Those were spent long ago, so the sample's
        budget does not limit them.
        """
        if not self.recorded or self._options.symmetry:
            return [{} for _ in samples]
        self._meter.authorise(dict.fromkeys((sample.id for sample in samples), 0))
        amplified = [
            {factor: value for factor, value in by_factor.items() if factor != 1}
            for by_factor in self._replay(samples)
        ]
        for sample, by_factor in zip(samples, amplified, strict=True):
            self._meter.prepaid += sample.shots * len(by_factor)
            self._meter.circuits += len(by_factor) * len(measurement_settings(sample.observable))
        return amplified

    def _replay(self, samples: Sequence[Sample]) -> Sequence[Mapping[float, float]]:
        """Return each sample's recorded values, by noise factor, without charging for them."""
        assert self._backend.replay is not None
        with self._meter.timing():
            for sample in samples:
                _require_valid(sample)
            return self._backend.replay(samples)

    def _recorded_values(self, samples: Sequence[Sample]) -> NDArray[np.float64]:
        """Return each sample's recorded value, and charge what measuring it would have cost."""
        values = np.array([by_factor[1] for by_factor in self._replay(samples)], np.float64)
        wanted: Counter[int] = Counter()
        circuits = 0
        for sample in samples:
            settings = measurement_settings(sample.observable)
            wanted[sample.id] += sample.shots if settings else 0
            circuits += len(settings)
        self._meter.authorise(wanted)
        self._meter.spent.update(wanted)
        self._meter.circuits += circuits
        return values

    def _measure(self, samples: list[Sample], mixture: Mixture | None) -> list[NDArray[np.float64]]:
        """Send the backend one request for each measurement setting, and charge for them."""
        # The identity is never measured, and keeps the value 1.
        values: list[NDArray[np.float64]] = [np.ones(len(sample.observable)) for sample in samples]
        settings_by_id: dict[int, list[Setting]] = {}  # samples often share an observable
        requests = []
        destinations = []  # for each request, the array and the indices that its values go to
        wanted: Counter[int] = Counter()
        for sample, sample_values in zip(samples, values, strict=True):
            _require_valid(sample)
            if id(sample.observable) not in settings_by_id:
                settings_by_id[id(sample.observable)] = measurement_settings(sample.observable)
            settings = settings_by_id[id(sample.observable)]
            for setting, shots in zip(settings, allocate(int(sample.shots), settings), strict=True):
                requests.append(self._options.request(sample, setting, shots, mixture))
                destinations.append((sample_values, setting.terms))
                wanted[sample.id] += shots

        self._meter.authorise(wanted)
        spared_before = self._backend.spared_seconds()
        measured = self._backend.measure(requests)
        self._meter.spared_seconds += self._backend.spared_seconds() - spared_before
        self._meter.spent.update(wanted)
        self._meter.circuits += sum(map(_circuit_count, requests))
        for (sample_values, terms), means in zip(destinations, measured, strict=True):
            sample_values[terms] = means
        return values


def _circuit_count(request: Request) -> int:
    """Return how many different circuits a request stands for."""
    if request.mixture:
        return request.shots
    return min(max(request.twirls, 1), request.shots)


def _require_valid(sample: Sample) -> None:
    """Raise an error that tells a method's author what is wrong with a request, if anything is."""
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import SparsePauliOp

    if not isinstance(sample, Sample):
        raise TypeError(
            f"a device runs Sample objects, not {type(sample).__name__}; "
            "use dataclasses.replace(sample, circuit=...)"
        )
    for part, expected in ((sample.circuit, QuantumCircuit), (sample.observable, SparsePauliOp)):
        if not isinstance(part, expected):
            raise TypeError(f"a sample needs a {expected.__name__}, not {type(part).__name__}")
    if operator.index(sample.shots) < 1:
        raise ValueError(f"a request needs at least one shot, not {sample.shots}")
    if sample.shots > MAX_SHOTS:
        raise InputError(f"a request has {sample.shots:,} shots; the limit is {MAX_SHOTS:,}")
    if sample.observable.num_qubits != sample.circuit.num_qubits:
        raise ValueError(
            f"the observable has {sample.observable.num_qubits} qubits "
            f"and the circuit {sample.circuit.num_qubits}"
        )
