"""Zero-noise extrapolation and probabilistic error cancellation, tuned on validation samples."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qembench import Skip, note, param
from qembench.mitigation import Device, Problem, Role, Sample, collecting_flags
from qembench.state import SavedState
from qembench_qem.methods.pec import Pec
from qembench_qem.methods.zne import Zne

_MAX_SCALE = 100  # as for zne's own scale_factors


@dataclass
class _Tuned:
    """Runs `method` with whichever of the `candidates` has the least validation error."""

    method: ClassVar[type]
    candidates: ClassVar[Sequence[Mapping[str, Any]]]

    tuning_share: float = param(
        0.1,
        low=0,
        high=0.9,
        help="The share of the total shot budget that is spent on tuning, if there is a budget.",
    )

    def fit(self, problem: Problem) -> None:
        """Try each candidate. If none can be tried, take the first."""
        samples, ideal = self._tuning_set(problem)
        errors = {}
        if samples:
            for index, settings in enumerate(self.candidates):
                with suppress(Skip), collecting_flags():  # The row counts no trial's fallbacks.
                    estimates = self.method(**settings).predict(samples, problem.device)
                    errors[index] = np.abs(estimates - ideal).mean()
        chosen = self.candidates[min(errors, key=errors.__getitem__, default=0)]
        self._best = self.method(**chosen)
        description = ", ".join(f"{name}={value}" for name, value in chosen.items())
        note(f"chose {description} on {len(samples)} validation samples")

    def predict(self, samples: Sequence[Sample], device: Device) -> ArrayLike:
        return self._best.predict(samples, device)

    def _tuning_set(self, problem: Problem) -> tuple[Sequence[Sample], NDArray[np.float64]]:
        """Return as many validation samples as the budget allows, and their ideal values.

        Each gets the shots that a test sample will, since the best settings depend on the shots.
        """
        samples, ideal = problem.validation.samples, problem.validation.ideal
        if not problem.total_shot_budget:
            return samples, ideal
        shots = max(int(problem.test_shots * (1 - self.tuning_share)), 1)
        tuning_shots = int(self.tuning_share * problem.total_shot_budget)
        affordable = tuning_shots // (shots * len(self.candidates))
        rows = np.linspace(0, len(samples) - 1, min(affordable, len(samples))).astype(int)
        return [replace(samples[row], shots=shots) for row in rows], ideal[rows]


@dataclass
class ZneTuned(_Tuned):
    """Zero-noise extrapolation with the best of four fits and sets of noise scales."""

    role = Role()
    method = Zne
    candidates = (
        {"factory": "exp"},
        {"scale_factors": (1, 3), "factory": "exp"},
        {"scale_factors": (1, 5), "factory": "exp"},
        {"factory": "linear"},
    )

    def state(self) -> dict[str, Any]:
        scales = self._best.scale_factors
        return {"factory": self._best.factory, "scale_factors": list(scales) if scales else None}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Check and load what `state` returned."""
        saved = SavedState(state)
        factory = saved.value("factory", str)
        if factory not in ("exp", "linear"):
            raise saved.error("factory", "must be exp or linear")
        scales = None
        if saved.value("scale_factors") is not None:
            scales = tuple(saved.values("scale_factors", int))
            if not all(1 <= scale <= _MAX_SCALE for scale in scales):
                raise saved.error("scale_factors", f"must each be from 1 to {_MAX_SCALE}")
        self._best = Zne(factory=factory, scale_factors=scales)


@dataclass
class PecTuned(_Tuned):
    """Probabilistic error cancellation with the best of four shares of the noise to cancel."""

    role = Role(needs=("gates",))
    method = Pec
    candidates = tuple({"strength": strength} for strength in (1.0, 0.7, 0.3, 0.0))

    def state(self) -> dict[str, Any]:
        return {"strength": self._best.strength}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._best = Pec(strength=SavedState(state).number("strength", low=0, high=1))
