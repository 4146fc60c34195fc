"""Finds the fewest shots with which any candidate reaches a target error."""

import math

from qembench import Skip
from qembench_qem.advice.shot_noise import OutOfReach, OutOfTime
from qembench_qem.advice.trials import SCREENING_DRAWS, Bench, Race, Trial

MAX_SHOTS = 10**9  # about three days on one of IBM's chips
MIN_SHOTS = 100  # With fewer, shot noise is not normally distributed, as the trials take it to be.
_ATTEMPTS = 3  # for each candidate
_MARGIN = 1.05  # on the shots, so that a first attempt seldom just misses


def search(race: Race, target: float) -> tuple[Trial | None, dict[str, int]]:
    """Return the cheapest trial that meets the target, and the shots of each candidate that can.

    The spread falls as one over the root of the shots. But a method may fall back with few shots,
    or change its circuits with many. So the budget that this law gives is checked by a new trial,
    until no unchecked budget is smaller than the best checked one.
    """
    needed = {trial.label: _shots_needed(trial, target) for trial in race.trials}
    best = None
    for trial in sorted(race.trials, key=lambda trial: needed[trial.label]):
        if needed[trial.label] > MAX_SHOTS or (best and needed[trial.label] >= best.shots):
            break
        # Until there is an answer, a check goes on however long it takes.
        checked = _checked(race.bench, trial, target, race.deadline if best else math.inf)
        needed[trial.label] = checked.shots if checked else math.inf
        if checked and (best is None or checked.shots < best.shots):
            best = checked
    return best, {label: int(shots) for label, shots in needed.items() if shots <= MAX_SHOTS}


def _checked(bench: Bench, trial: Trial, target: float, deadline: float) -> Trial | None:
    """Raise a candidate's budget until it meets the target, on enough draws to trust its bias."""
    latest = trial
    for _ in range(_ATTEMPTS):
        shots = _shots_needed(latest, target)
        if shots > MAX_SHOTS:
            break
        latest = Trial(trial.label, trial.method, int(shots))
        try:
            for _ in range(max(len(trial.errors), SCREENING_DRAWS)):
                bench.add_draw(latest, deadline)
        except (Skip, OutOfReach, OutOfTime):
            break
        if latest.rmse <= target:
            return latest
    is_trusted = len(trial.errors) >= SCREENING_DRAWS
    return trial if is_trusted and trial.rmse <= target else None


def _shots_needed(trial: Trial, target: float) -> float:
    """Return the budget at which the spread leaves room for the bias, rounded up to two digits."""
    if trial.bias >= target:
        return math.inf
    shots = max(_MARGIN * trial.shots * trial.spread**2 / (target**2 - trial.bias**2), MIN_SHOTS)
    step = 10 ** (math.floor(math.log10(shots)) - 1)
    return math.ceil(shots / step) * step
