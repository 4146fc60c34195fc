"""Unitary folding, as in mitiq, on plain lists of gates.

Folding replaces G by G G† G, which does the same with three times the noise. "global" folding
takes the whole circuit as G, and "random" folding takes single gates. A scale that is not an odd
integer folds some gates once more than the others: the last ones, or random ones.

"layers" folding takes single gates too, but chooses whole layers of them. On a chip whose idle
qubits decay, a gate that is folded alone makes the rest of its layer wait, so the idle noise grows
faster than the gates' noise. Whole layers scale both alike.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from qembench.mitigation import Calibration
from qembench_qem.circuits import barriers
from qembench_qem.circuits.gates import NOMINAL_ERRORS, Gate, inverse, light_cone
from qembench_qem.circuits.indexed import Indexed

Folding = Literal["global", "random", "layers"]

# With fewer noisy gates than this, folding only some of them does not stand for them all.
_MIN_EFFECTIVE_GATES = 4
_MIN_SUCCESS = 1e-9  # keeps the noise of a broken gate finite
_MIN_NOISE = 1e-12  # makes the gates of a noiseless device count alike
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def fold(gates: Sequence[Gate], scale: float, how: Folding, rng: np.random.Generator) -> Indexed:
    """Return an equivalent circuit with about `scale` times as many gates."""
    circuit = Indexed.of(gates)
    if scale == 1:
        return circuit
    full_folds, remainder = divmod(scale - 1, 2)
    extra = _priorities(circuit, how, rng) < round(remainder * len(gates) / 2)
    return _folded(circuit, int(full_folds), extra, how)


def fold_evenly(circuit: Indexed, scale: int) -> list[Indexed]:
    """Return circuits in which each gate has, on average over them, `scale` times its noise.

    An odd scale folds every gate alike, in one circuit. An even scale takes two circuits, which
    fold alternate layers once more.
    """
    full_folds, is_even = divmod(scale - 1, 2)
    extras = [np.zeros(len(circuit), bool)]
    if is_even:
        in_odd_layer = _layer_numbers(circuit) % 2 == 1
        extras = [in_odd_layer, ~in_odd_layer]
    return [_folded(circuit, full_folds, extra, "layers") for extra in extras]


def fold_noise(
    gates: Sequence[Gate],
    scale: float,
    how: Folding,
    rng: np.random.Generator,
    noise: Callable[[Gate], float],
    measured: Sequence[int],
    *,
    shared: bool = False,
) -> tuple[Indexed, float]:
    """Return an equivalent circuit with about `scale` times the noise, and the scale reached.

    Only the `noise` of the gates in the light cone of the `measured` qubits counts. With
    `shared`, the gates to fold are chosen as if all counted, so that the circuit is the same for
    other qubits, and their observables can share its shots.
    """
    circuit = Indexed.of(gates)
    inside = np.array(light_cone(circuit, measured), bool)
    if scale == 1 or not inside.any():
        return circuit, 1.0
    both_ways = circuit.each(lambda gate: (noise(gate), noise(inverse(gate))))
    forward_noise, inverse_noise = both_ways.T * inside
    added_scale = (forward_noise + inverse_noise) / forward_noise.sum()  # by one fold of each gate

    full_folds, remainder = divmod(scale - 1, 2)
    # The effective number of gates is (Σ noise)² / Σ noise².
    has_few_gates = forward_noise.sum() ** 2 < _MIN_EFFECTIVE_GATES * (
        forward_noise @ forward_noise
    )
    if remainder and has_few_gates:
        full_folds, remainder = full_folds + 1, 0

    # Fold gates once more, in the order of their priorities, until the remainder is best met.
    priorities = _priorities(circuit, how, rng)
    steps = both_ways.sum(axis=1) / both_ways[:, 0].sum() if shared else added_scale
    reachable = np.cumsum([0, *steps[np.argsort(priorities)]])
    extra = priorities < np.argmin(abs(reachable - remainder))
    reached = float(1 + added_scale @ (full_folds + extra))
    return _folded(circuit, int(full_folds), extra, how), reached


def noise_of(calibration: Calibration | None) -> Callable[[Gate], float]:
    """Return a function that gives a gate's noise: −log of its chance to run without error."""

    @functools.cache
    def noise(name: str, qubits: tuple[int, ...]) -> float:
        error = calibration.gate_error(name, qubits) if calibration else NOMINAL_ERRORS[len(qubits)]
        return max(-math.log(max(1 - error, _MIN_SUCCESS)), _MIN_NOISE)

    return lambda gate: noise(gate.name, gate.qubits)


def _priorities(circuit: Indexed, how: Folding, rng: np.random.Generator) -> NDArray[np.int64]:
    """Return each gate's rank, shape (gates,). The lowest ranks get an extra fold first."""
    if how == "global":
        return np.arange(len(circuit))[::-1]
    if how == "random":
        return rng.permutation(len(circuit))
    # Steps of the golden ratio spread the chosen layers evenly, whatever the circuit's period.
    turns = (rng.random() + _GOLDEN_RATIO * _layer_numbers(circuit)) % 1
    return np.argsort(np.argsort(turns, kind="stable"))


def _layer_numbers(circuit: Indexed) -> NDArray[np.int64]:
    """Return how many layers of two-qubit gates follow each gate, when all run late."""
    layers_after: dict[int, int] = defaultdict(int)  # by qubit
    numbers = []
    for gate in circuit[::-1]:
        number = max(layers_after[qubit] for qubit in gate.qubits)
        numbers.append(number)
        if len(gate.qubits) == 2:
            layers_after.update(dict.fromkeys(gate.qubits, number + 1))
    return np.array(numbers[::-1], np.int64)


def _folded(circuit: Indexed, full_folds: int, extra: NDArray[np.bool_], how: Folding) -> Indexed:
    """Fold every gate `full_folds` times, and once more where `extra`, shape (gates,), is set."""
    # Plan the result as positions in the circuit: k stands for gate k, and ~k for its inverse.
    positions = np.arange(len(circuit))
    if how == "global":
        tail = positions[len(circuit) - extra.sum() :]
        there_and_back = [~positions[::-1], positions]
        plan = np.concatenate([positions, *there_and_back * full_folds, ~tail[::-1], tail])
    else:
        plan = positions.repeat(1 + 2 * (full_folds + extra))
        # Each gate's run has an odd length, so this is odd at every second gate of a run.
        plan = np.where((np.arange(len(plan)) - plan) % 2, ~plan, plan)
    sources = np.maximum(plan, ~plan)

    # Look the plan up in a table of the distinct gates, followed by their inverses.
    table = Indexed.of([*circuit.kinds, *map(inverse, circuit.kinds)])
    folded = table[circuit.order[sources] + np.where(plan < 0, len(circuit.kinds), 0)]
    if how != "global" and barriers.any_attached(circuit):
        return _with_outer_barriers_only(folded, sources)
    return folded


def _with_outer_barriers_only(folded: Indexed, sources: NDArray[np.int64]) -> Indexed:
    """Keep a gate's barriers around its run G G† G, and drop their copies inside the run.

    A barrier inside the run would make the other gates of its layer wait.

    Args:
        folded: A circuit that was folded gate by gate.
        sources: Shape (gates,). The position before folding of each of its gates.
    """
    starts_run = np.diff(sources, prepend=-1) != 0
    ends_run = np.diff(sources, append=-1) != 0
    return Indexed.of(
        gate.with_barriers(
            gate.barriers_before if is_first else (), gate.barriers_after if is_last else ()
        )
        for gate, is_first, is_last in zip(folded, starts_run, ends_run, strict=True)
    )
