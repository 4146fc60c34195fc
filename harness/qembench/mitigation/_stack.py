"""A stack of mitigation methods, in which each part is the device of the next."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, final

from numpy.typing import ArrayLike

from qembench import BaseStack, InputError, build_method
from qembench.abilities import has
from qembench.mitigation._data import Split
from qembench.mitigation._device import Device
from qembench.mitigation._flags import collecting_flags, report
from qembench.mitigation._method import Learns, Mitigator, Prepares, Problem
from qembench.mitigation._part import Part
from qembench.mitigation._phases import copy_samples, copy_split
from qembench.mitigation._sample import Estimates, Sample


@final
class Stack(BaseStack):
    """One mitigation method that is made of several, as the selector `twirl+odr+zne` is.

    The first part is nearest the hardware. Each later part sees all those before it as its
    `Device`, and all share one budget. The stack has `prepare` and `fit` only if a part does.

    >>> Stack("twirl", "odr", "zne[factory=linear]")
    <stack twirl+odr+zne[factory=linear]>

    Args:
        parts: Method objects, selectors or other stacks.
        labels: What messages call them, in place of the selectors and the classes' names.

    Raises:
        InputError: The order makes no sense, going by each part's `Role`.
    """

    def __init__(self, *parts: Any, labels: Sequence[str] = ()) -> None:
        if not parts:
            raise InputError("a stack needs at least one method")
        given = zip(parts, labels or [""] * len(parts), strict=True)
        flat = [part for method, label in given for part in _as_parts(method, label)]
        super().__init__(*(part.method for part in flat), labels=[part.label for part in flat])
        self._active = [part for part in flat if part.role.position != "neutral"] or flat[-1:]
        for left, right in itertools.combinations(self._active, 2):
            if reason := _conflict(left, right):
                raise InputError(f"{'+'.join(self.labels)} makes no sense: {reason}")
        if all(part.role.position == "hardware" for part in self._active):
            # Their order means nothing, and one that corrects errors asks more of a later part.
            self._active.sort(key=lambda part: bool(part.role.corrects))
        self._test_samples: Sequence[Sample] = []  # held from `prepare` until `fit`

    @property
    def prepare(self) -> Callable[[Sequence[Sample], Problem], None] | None:
        """The stack's `prepare`, or None if no part has one."""
        return self._prepare if self._count(Prepares) else None

    @property
    def fit(self) -> Callable[[Problem], None] | None:
        """The stack's `fit`, or None if no part has one."""
        return self._fit if self._count(Learns) else None

    def predict(self, samples: Sequence[Sample], device: Device) -> ArrayLike | Estimates:
        """Return the last part's answer, with each flag that any part raised on a sample once."""
        *earlier, last = self._active
        with collecting_flags() as flags:
            for part in earlier:
                device = part.in_front_of(device)
            with last.running():
                answer = last.method.predict(samples, device)
        ids = {sample.id for sample in samples}
        report({(flag.id, flag.kind): flag for flag in flags if flag.id in ids}.values())
        return answer

    def _count(self, ability: type) -> int:
        return sum(has(part.method, ability) for part in self._active)

    def _prepare(self, samples: Sequence[Sample], problem: Problem) -> None:
        # A part can prepare only once those before it are fitted, so `fit` does both if it follows.
        if self._count(Learns) and problem.train.samples:
            self._test_samples = samples
        else:
            self._set_up(samples, problem, fits=False)

    def _fit(self, problem: Problem) -> None:
        samples, self._test_samples = self._test_samples, []
        self._set_up(samples, problem, fits=True)

    def _set_up(self, samples: Sequence[Sample], problem: Problem, *, fits: bool) -> None:
        """Prepare and fit each part in turn, on the device that the parts before it make."""
        learners = self._count(Learns) if fits else 0
        learners_to_come = learners
        device = problem.device
        for index, part in enumerate(self._active):
            if index:
                device = self._active[index - 1].in_front_of(device)
            learns = fits and has(part.method, Learns)
            if not (learns or has(part.method, Prepares)):
                continue
            learners_to_come -= learns
            part_problem = _share_of(problem, device, learners if learns else 1)
            # The flags of this phase concern no estimate.
            with part.running(), collecting_flags():
                if has(part.method, Prepares):
                    expected = _with_labelled(samples, problem) if learners_to_come else samples
                    part.method.prepare(copy_samples(expected), part_problem)
                if learns:
                    part.method.fit(part_problem)


def _as_parts(method: Any, label: str) -> list[Part]:
    """Return the part that an object or a selector stands for, or the parts of a stack."""
    if isinstance(method, str):
        label = label or method.strip()
        method, kind = build_method(method)
        if kind != "mitigation":
            raise InputError(f"{label} is a {kind} method, and cannot be in a mitigation stack")
    if isinstance(method, Stack):
        return list(map(Part, method.parts, method.labels))
    if isinstance(method, type) or not has(method, Mitigator):
        raise InputError(
            f"a part of a stack is a selector, or an object with predict(samples, device), "
            f"not {label or repr(method)}"
        )
    return [Part(method, label or type(method).__name__)]


def _conflict(left: Part, right: Part) -> str | None:
    """Say why one part cannot stand anywhere to the right of another, or return None if it can."""
    for part in (left, right):
        if part.role.position == "alone":
            return f"{part.label} uses no measured value, so it stands alone"
    if left.role.position == "last":
        return f"nothing can build on the values of {left.label}, so it must come last"
    if right.role.position == "hardware":
        if left.role.position != "hardware":
            return f"{right.label} changes how circuits run, so it must come before {left.label}"
        if type(left.method) is type(right.method):
            return f"{right.label} repeats {left.label}, and can be applied only once"
    for errors, phrase in (("readout", "readout errors"), ("gates", "gate errors")):
        if errors in right.role.needs and errors in left.role.corrects:
            reason = f"{right.label} models the {phrase}, which {left.label} has already corrected"
            if not left.declares_role:
                reason += f" (if {left.label} leaves them, say so in its `role`)"
            return reason
    return None


def _share_of(problem: Problem, device: Device, sharers: int) -> Problem:
    """Return one part's own copy of the problem, on the device to its left.

    Under a total shot budget, the part is told only of what is left. Parts that learn divide that
    and the labelled samples' shots, so that together they spend about what one would alone.
    """
    budget = problem.total_shot_budget
    if budget is None:
        sharers = 1
    else:
        budget = max((budget - problem.device._meter.shots) // sharers, 1)

    def share(split: Split) -> Split:
        copied = copy_split(split)
        return replace(copied, samples=_with_shots_scaled(copied.samples, 1, sharers))

    return replace(
        problem,
        train=share(problem.train),
        validation=share(problem.validation),
        device=device,
        total_shot_budget=budget,
    )


def _with_labelled(samples: Sequence[Sample], problem: Problem) -> list[Sample]:
    """Add the labelled samples that a later part will run, but keep the total of the shots.

    A method that prepares spends a share of that total.
    """
    expected = [*samples, *problem.train.samples, *problem.validation.samples]
    total = sum(sample.shots for sample in samples)
    return _with_shots_scaled(expected, total, sum(sample.shots for sample in expected))


def _with_shots_scaled(samples: Sequence[Sample], numerator: int, denominator: int) -> list[Sample]:
    return [replace(s, shots=max(s.shots * numerator // denominator, 1)) for s in samples]
