"""Tries candidate methods on a model of a backend, and turns what they did into advice."""

import functools
import math
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypeGuard

import numpy as np

import qembench
from qembench import InputError
from qembench.abilities import has
from qembench.mitigation import Learns, Sample
from qembench_qem.advice import inputs, target
from qembench_qem.advice.chip import Chip, Clock
from qembench_qem.advice.report import Advice, Forecast, line_of_python
from qembench_qem.advice.stand_ins import stand_ins
from qembench_qem.advice.target import MAX_SHOTS, MIN_SHOTS
from qembench_qem.advice.trials import SCREENING_DRAWS, Bench, Race, Trial
from qembench_qem.circuits import gates, observables
from qembench_qem.simulator.ideal import propagated_value
from qembench_qem.simulator.propagation import Truncated
from qembench_qem.tables.positions import Qubits

# If time is short, those at the end are left out. So the cheap and the likely come first.
CANDIDATES = (
    "raw",
    "auto",
    "readout",
    "twirl+readout",
    "twirl+dd+odr",
    'twirl+dd+zne[scale_factors="1,3"]',
    "twirl+odr",
    'twirl+zne[scale_factors="1,3"]',
    'twirl+dd+odr+zne[scale_factors="1,3"]',
    "odr",
    "zne",
    "twirl+dd+pec",
    "twirl+pec",
    "pec",
    "twirl+dd+cdr",
    "twirl+cdr",
    "cdr",
)

# The processor time for trials, in seconds: for circuits of up to 20 qubits, and for wider ones.
_NARROW_QUBITS, _NARROW_SECONDS, _WIDE_SECONDS = 20, 30, 100
_DENSE_QUBITS = 10  # Up to here a similar circuit would take as long to simulate as the user's.
_MAX_IDEAL_ERROR = 0.005  # of an observable's reach; a less exact value cannot score the methods
_LEAST_SIMULATED_SHOTS = 10**5
_STAND_INS = 3  # in all, or one for each circuit if that is more
_MAX_LISTED_QUBITS = 20
_MUCH_ROUTING = 1.5  # times as many two-qubit gates after routing as before


def advise(
    circuit: object,
    observable: object,
    backend: object,
    shots: int = 10_000,
    *,
    target_error: float | None = None,
    methods: Sequence[str] | None = None,
    qubits: Qubits | None = None,
    seed: int = 0,
) -> Advice:
    """Say which mitigation method to run, by trying candidates on a model. No shots are spent.

    Args:
        circuit: A bound `QuantumCircuit`, OpenQASM or the name of a file, transpiled or not; or a
            list of a few.
        observable: Text such as "Z0 Z3" or "0.5*ZZI - XII", or one of Qiskit's operators.
        backend: What a task's `noise=` takes, a Qiskit backend, or "ibm:NAME".
        shots: The budget for each circuit's estimate.
        target_error: Also find the fewest shots that reach this root mean square error.
        methods: The selectors of the candidates, in place of the usual ones. `raw` is added.
        qubits: Whether the observable's positions are "physical", "virtual" or "measured".
        seed: Draws the errors that the calibration does not show.

    Raises:
        InputError: An argument is wrong, or no candidate can be simulated.
    """
    _check(shots, target_error, seed)
    shots = int(shots)
    uses, notes = inputs.read(circuit, observable, qubits)
    chip = Chip.of(backend, uses)
    candidates = _build(_usual_candidates(chip) if methods is None else methods)
    samples = [
        Sample(id=index, circuit=placed, observable=measured, shots=shots)
        for index, (placed, measured) in enumerate(chip.placed.pairs)
    ]
    ideal = _classical_values(samples)
    bench = functools.partial(
        Bench, chip, seed=seed, simulated_shots=_simulated_shots(shots, target_error, samples)
    )

    seconds = _NARROW_SECONDS if len(chip.line) <= _NARROW_QUBITS else _WIDE_SECONDS
    race = None
    with warnings.catch_warnings(action="ignore"):  # Those of single trials mean nothing.
        if ideal is not None:
            race = Race(bench(samples, [value for value, _ in ideal]), seconds)
            race.start(candidates, shots, insist=len(chip.line) <= _DENSE_QUBITS)
        uses_stand_ins = race is None or race.is_out_of_reach
        if race is None or uses_stand_ins:
            similar = bench(*_stand_ins(samples, seed), clips=False)
            race = Race(similar, seconds if race is None else seconds / 2)
            race.start(_without_cdr(candidates), shots, insist=True)
        if not race.trials:
            reasons = "; ".join(f"{label}: {why}" for label, why in race.left_out.items())
            raise InputError(f"no method could be tried, even on similar circuits. {reasons}")
        race.finish()
        on_target: Trial | None = None
        needed: dict[str, int] = {}
        if target_error is not None:
            on_target, needed = target.search(race, target_error)

    raw = next((trial for trial in race.trials if trial.label == "raw"), None)
    clock = Clock(chip)
    chosen = on_target or race.trials[0]
    is_one_circuit = len(uses) == 1 and not isinstance(circuit, list | tuple)
    return Advice(
        forecasts=[_forecast(trial, raw, clock, len(samples)) for trial in race.trials],
        recommended=_forecast(chosen, raw, clock, len(samples)),
        line=line_of_python(
            chosen.label, chosen.shots, [use[1] for use in uses], is_one_circuit=is_one_circuit
        ),
        target_error=target_error,
        shots_needed=needed,
        classical_values=[value for value, _ in ideal] if ideal else None,
        heading=_heading(chip, len(samples), shots, race),
        notes=[*notes, *_routing_notes(chip, samples), *_notes(race, ideal, uses_stand_ins)],
    )


def _check(shots: object, target_error: object, seed: object) -> None:
    def is_number(value: object) -> TypeGuard[float]:
        return isinstance(value, Real) and not isinstance(value, bool)

    if not (is_number(shots) and MIN_SHOTS <= shots <= MAX_SHOTS and shots == int(shots)):
        raise InputError(
            f"shots must be a whole number from {MIN_SHOTS} to {MAX_SHOTS:,}, not {shots!r}"
        )
    if target_error is not None and not (is_number(target_error) and 0 < target_error < math.inf):
        raise InputError(f"the target error must be a number above 0, not {target_error!r}")
    if not (isinstance(seed, Integral) and int(seed) >= 0):
        raise InputError(f"the seed must be a whole number of 0 or more, not {seed!r}")


def _usual_candidates(chip: Chip) -> Sequence[str]:
    """Return `CANDIDATES`, without decoupling if idle qubits have no errors in this model."""
    if chip.noise(0).background is None:
        return [selector.replace("dd+", "") for selector in CANDIDATES]
    return CANDIDATES


def _build(selectors: Sequence[str]) -> dict[str, Any]:
    """Return the candidates by their selectors, with `raw` first."""
    candidates = {}
    given = [selectors] if isinstance(selectors, str) else selectors
    for selector in dict.fromkeys(["raw", *given]):
        method, kind = qembench.build_method(selector)
        if kind != "mitigation" or has(method, Learns):
            raise InputError(
                f"advice compares mitigation methods that need no training, and {selector} is "
                "none; to compare methods that learn, use `qembench run`"
            )
        candidates[selector] = method
    return candidates


def _without_cdr(candidates: Mapping[str, Any]) -> dict[str, Any]:
    """Drop Clifford data regression, which falls back on a Clifford circuit."""
    return {label: method for label, method in candidates.items() if "cdr" not in label}


def _classical_values(samples: Sequence[Sample]) -> list[Truncated] | None:
    """Return each sample's ideal value, or None unless all can be simulated."""
    values = []
    for sample in samples:
        values.append(propagated_value(gates.indexed(sample.circuit), sample.observable))
        _, reach = observables.extent(sample.observable)
        if values[-1].error > _MAX_IDEAL_ERROR * reach:
            return None
    return values


def _simulated_shots(shots: int, target_error: float | None, samples: Sequence[Sample]) -> int:
    """Return shots whose noise is no larger than any error that the advice has to resolve."""
    _, reach = observables.units(samples)
    for_target = min(reach.max() / target_error, MAX_SHOTS**0.5) ** 2 if target_error else 0
    return int(max(shots, for_target, _LEAST_SIMULATED_SHOTS))


def _stand_ins(samples: Sequence[Sample], seed: int) -> tuple[Sequence[Sample], Sequence[float]]:
    """Return circuits that resemble the samples, and their ideal values."""
    rng = np.random.default_rng(seed)
    count = math.ceil(_STAND_INS / len(samples))
    copies, ideal = zip(*(pair for s in samples for pair in stand_ins(s, count, rng)), strict=True)
    return copies, ideal


def _forecast(trial: Trial, raw: Trial | None, clock: Clock, circuits: int) -> Forecast:
    """Sum up a trial, with the cost of the user's number of circuits."""
    share = circuits / trial.errors[0].shape[1]  # There may be several stand-ins for each circuit.
    return Forecast(
        method=trial.label,
        rmse=trial.rmse,
        bias=trial.bias,
        spread=trial.spread,
        chance_worse_than_raw=trial.chance_worse_than(raw) if raw else None,
        shots=round(share * sum(request.shots for batch in trial.batches for request in batch)),
        minutes=clock.minutes(trial.batches, share),
    )


def _heading(chip: Chip, circuits: int, shots: int, race: Race) -> str:
    budget = f"{shots:,} shots" if circuits == 1 else f"{circuits} circuits of {shots:,} shots"
    qubits = f"{len(chip.line)} qubits"
    if len(chip.line) <= _MAX_LISTED_QUBITS:
        qubits = f"the qubits {' '.join(map(str, chip.line))}"
    draws = len(race.trials[0].errors)
    return (
        f"The errors to expect from {budget} on {qubits}, under {chip.description}. "
        f"The best method was tried on {draws} random {'draw' if draws == 1 else 'draws'}."
    )


def _routing_notes(chip: Chip, samples: Sequence[Sample]) -> list[str]:
    circuits, noise = [gates.read(sample.circuit) for sample in samples], chip.noise(0)
    before = sum(len(gate.qubits) == 2 for circuit in circuits for gate in circuit)
    after = sum(len(gate.qubits) == 2 for circuit in circuits for gate in noise.route(circuit))
    if after <= _MUCH_ROUTING * before:
        return []
    return [
        f"Routing on these qubits turns {before:,} two-qubit gates into {after:,}, swaps included. "
        "Transpiling for the backend first may lower the errors more than any method does."
    ]


def _notes(race: Race, ideal: Sequence[Truncated] | None, uses_stand_ins: bool) -> list[str]:
    notes = []
    if uses_stand_ins:
        what = "This circuit is" if ideal is None else "With its noise, this circuit is"
        notes.append(
            f"{what} too hard to simulate. The figures come from similar circuits whose values are "
            "known: Clifford copies with the same gates and other angles. They are only a rough "
            "guide. cdr is left out, since it cannot run on a Clifford circuit."
        )
    hurried = [trial.label for trial in race.trials if len(trial.errors) < SCREENING_DRAWS]
    if hurried:
        notes.append(
            f"These had time for fewer than {SCREENING_DRAWS} draws, so their bias is uncertain: "
            f"{', '.join(hurried)}. Name fewer methods to give each more."
        )
    labels_by_reason = defaultdict(list)
    for label, reason in race.left_out.items():
        labels_by_reason[reason].append(label)
    for reason, labels in labels_by_reason.items():
        notes.append(f"Left out, as {reason}: {', '.join(labels)}.")
    if ideal is not None:
        values = ", ".join(f"{round(value, 4) + 0.0:.4f}" for value, _ in ideal)
        error = max(error for _, error in ideal)
        accuracy = f" (to about {error:.1g})" if error else ""
        notes.append(
            f"A classical simulation already gives the answer, without shots: {values}{accuracy}."
        )
    return notes
