"""ZNE and PEC as their experts run them: with the settings that do best on validation samples."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qembench import Skip, note, param
from qembench.mitigation import Device, Problem, Sample
from qembench.state import SavedState
from qembench_qem.methods.pec import Pec
from qembench_qem.methods.shared.variants import rehearsing
from qembench_qem.methods.zne import Zne

_MAX_SCALE = 100  # as for zne's own scale_factors


@dataclass
class _Tuned:
    """Each candidate gets the shots that a test sample will, since the best depends on them."""

    method: ClassVar[type]
    candidates: ClassVar[Sequence[Mapping[str, Any]]]

    tuning_share: float = param(
        0.1, low=0, high=0.9, help="Of the total shot budget, if there is one."
    )

    def fit(self, problem: Problem) -> None:
        samples, ideal = problem.validation.samples, problem.validation.ideal
        if problem.total_shot_budget:
            shots = max(int(problem.test_shots * (1 - self.tuning_share)), 1)
            count = int(self.tuning_share * problem.total_shot_budget) // (
                shots * len(self.candidates)
            )
            rows = np.linspace(0, len(samples) - 1, min(count, len(samples))).astype(int)
            samples, ideal = [replace(samples[row], shots=shots) for row in rows], ideal[rows]
        errors = {}
        for index, settings in enumerate(self.candidates if samples else ()):
            with suppress(Skip), rehearsing():
                estimates = self.method(**settings).predict(samples, problem.device)
                errors[index] = np.abs(estimates - ideal).mean()
        chosen = self.candidates[min(errors, key=errors.__getitem__, default=0)]
        self._best = self.method(**chosen)
        shown = ", ".join(f"{name}={value}" for name, value in chosen.items())
        note(f"chose {shown} on {len(samples)} validation samples")

    def predict(self, samples: Sequence[Sample], device: Device) -> ArrayLike:
        return self._best.predict(samples, device)


@dataclass
class ZneTuned(_Tuned):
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
        saved = SavedState(state)
        factory, scales = saved.value("factory", str), None
        if factory not in ("exp", "linear"):
            raise saved.error("factory", "must be exp or linear")
        if saved.value("scale_factors") is not None:
            scales = tuple(saved.values("scale_factors", int))
            if not all(1 <= scale <= _MAX_SCALE for scale in scales):
                raise saved.error("scale_factors", f"must each be from 1 to {_MAX_SCALE}")
        self._best = Zne(factory=factory, scale_factors=scales)


@dataclass
class PecTuned(_Tuned):
    method = Pec
    candidates = tuple({"strength": strength} for strength in (1.0, 0.7, 0.3, 0.0))

    def state(self) -> dict[str, Any]:
        return {"strength": self._best.strength}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._best = Pec(strength=SavedState(state).number("strength", low=0, high=1))
