"""A detector error model as a list of independent errors, and the rewrites that decoders need."""

import functools
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray
from scipy.sparse import csc_array

from qembench import Skip

# An `error` line as stim prints it. The groups are the tag, the probability and the targets.
_ERROR_LINE = re.compile(r"^error(\[[^\]\n]*\])?\(([^)]*)\) ?(.*)", re.MULTILINE)


class Symptom(NamedTuple):
    """The detectors that an error fires and the observables that it flips."""

    detectors: frozenset[int]
    observables: frozenset[int]


class Error(NamedTuple):
    """One `error` line of a model.

    Attributes:
        whole: The symptom of the error, which is the sum of its parts.
        parts: Its decomposition: the symptoms between the line's `^` signs.
        tag: The line's tag with its brackets, or "".
        repeats_target: Whether a part was written with a target twice, which cancels here.
    """

    probability: float
    whole: Symptom
    parts: tuple[Symptom, ...]
    tag: str = ""
    repeats_target: bool = False


def errors_of(model: stim.DetectorErrorModel) -> list[Error]:
    """List the errors whose probability is above 0, with loops unrolled."""
    parse_part = functools.cache(_parse_part)
    errors = []
    # Reading the model's text is faster than iterating over its instructions.
    for tag, probability, targets in _ERROR_LINE.findall(str(model.flattened())):
        if float(probability) > 0:
            parts, repeats = zip(*map(parse_part, targets.split(" ^ ")), strict=True)
            errors.append(Error(float(probability), summed(parts), parts, tag, any(repeats)))
    return errors


def with_errors(model: stim.DetectorErrorModel, errors: Iterable[Error]) -> stim.DetectorErrorModel:
    """Build a model with the detectors and observables of `model`, and with these errors."""
    lines = []
    for error in errors:
        targets = " ^ ".join(filter(None, map(_format_symptom, error.parts)))
        lines.append(f"error{error.tag}({error.probability}) {targets}")
    declarations = [
        line for line in str(model.flattened()).splitlines() if not line.startswith("error")
    ]
    lines += declarations

    # A model's size follows from the highest indices that it mentions.
    last_detector = f"D{model.num_detectors - 1}"
    if model.num_detectors and not any(line.endswith(f" {last_detector}") for line in declarations):
        lines.append(f"detector {last_detector}")
    if model.num_observables:
        lines.append(f"logical_observable L{model.num_observables - 1}")
    return stim.DetectorErrorModel("\n".join(lines))


def summed(symptoms: Sequence[Symptom]) -> Symptom:
    """Add one or more symptoms modulo 2."""
    total = symptoms[0]
    for other in symptoms[1:]:
        total = Symptom(total.detectors ^ other.detectors, total.observables ^ other.observables)
    return total


def merged(errors: Iterable[Error]) -> dict[Symptom, float]:
    """Return each symptom's probability: that an odd number of the errors with it happen."""
    total: dict[Symptom, float] = defaultdict(float)
    for error in errors:
        total[error.whole] += error.probability * (1 - 2 * total[error.whole])
    return total


def hyperedges(errors: Iterable[Error]) -> list[Error]:
    """List the errors that have a part that fires more than two detectors."""
    return [error for error in errors if any(len(part.detectors) > 2 for part in error.parts)]


def below_one_half(errors: Sequence[Error]) -> tuple[list[Error], Symptom]:
    """Rewrite the errors so that none has a probability above ½.

    An error with p > ½ is the same as one that always happens, and is undone with probability
    1 − p.

    Returns:
        The new errors, and the symptom that must then be added to every shot.
    """
    always = Symptom(frozenset(), frozenset())
    rewritten = []
    for error in errors:
        if error.probability > 0.5:
            always = summed([always, error.whole])
            error = error._replace(probability=1 - error.probability)
        if error.probability > 0:
            rewritten.append(error)
    return rewritten, always


def unambiguous(errors: Sequence[Error]) -> list[Error]:
    """Keep the errors that fire a detector, and give each set of detectors a single answer.

    Where errors fire the same detectors but flip different observables, decoding libraries keep
    the first or the last. Here all of them get the symptom of the likeliest.
    """
    winners = _likeliest_symptoms((error.whole, error.probability) for error in errors)
    winning_errors = {
        e.whole.detectors: e for e in errors if winners.get(e.whole.detectors) == e.whole
    }
    result = []
    for error in errors:
        detectors = error.whole.detectors
        if not detectors:
            continue
        if detectors in winners and error.whole != winners[detectors]:
            error = winning_errors[detectors]._replace(probability=error.probability)
        result.append(error)
    return result


def as_edges(errors: Sequence[Error]) -> list[Error]:
    """Prepare errors for matching: as `unambiguous`, and with a single answer for each edge too.

    Raises:
        Skip: An error is not decomposed into edges, so matching would silently drop it.
    """
    if undecomposed := hyperedges(errors):
        raise Skip(
            "matching cannot represent errors that fire more than two detectors and are not "
            f"decomposed into edges; this model has {len(undecomposed):,}, such as "
            f"{_format_symptom(undecomposed[0].whole)}"
        )
    errors = [_absorb_undetected_parts(error) for error in unambiguous(errors)]
    winners = _likeliest_symptoms((part, e.probability) for e in errors for part in e.parts)
    if not winners:
        return errors
    return [
        error._replace(parts=tuple(winners.get(part.detectors, part) for part in error.parts))
        for error in errors
    ]


def incidence(columns: Sequence[frozenset[int]], rows: int) -> csc_array:
    """Build a uint8 matrix of shape (rows, len(columns)), with ones in each column's given rows."""
    indices = np.array([row for column in columns for row in sorted(column)], dtype=np.int32)
    starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
    return csc_array((np.ones(len(indices), np.uint8), indices, starts), (rows, len(columns)))


def clusters(links: csc_array) -> NDArray[np.int32]:
    """Label the rows of an incidence matrix, equally where a chain of columns connects them."""
    from scipy.sparse.csgraph import connected_components  # slow to import, and seldom needed

    links = links.astype(np.int32)  # uint8 products would overflow
    return connected_components(links @ links.T, directed=False)[1]


def decisive(edges: Sequence[Symptom], detectors: int) -> NDArray[np.bool_]:
    """Mark the detectors that edges connect to an observable: bool, shape (detectors,).

    No other detector can change the answer of matching without correlations.
    """
    labels = clusters(incidence([edge.detectors for edge in edges], detectors))
    return np.isin(labels, [labels[min(edge.detectors)] for edge in edges if edge.observables])


def _likeliest_symptoms(weighted: Iterable[tuple[Symptom, float]]) -> dict[frozenset[int], Symptom]:
    """Find the likeliest symptom of each set of detectors that has more than one."""
    total: dict[Symptom, float] = defaultdict(float)
    for symptom, probability in weighted:
        total[symptom] += probability
    if len({symptom.detectors for symptom in total}) == len(total):
        return {}

    def merit(symptom: Symptom) -> tuple[float, list[int]]:
        """Break ties by the observables, so that the order of the model's lines cannot matter."""
        return total[symptom], sorted(-k for k in symptom.observables)

    rivals = defaultdict(list)
    for symptom in total:
        rivals[symptom.detectors].append(symptom)
    return {
        detectors: max(symptoms, key=merit)
        for detectors, symptoms in rivals.items()
        if len(symptoms) > 1
    }


def _absorb_undetected_parts(error: Error) -> Error:
    """Add the parts that fire no detector, and so are no edges, to the first part that does."""
    undetected = [part for part in error.parts if not part.detectors]
    if not undetected:
        return error
    edges = [part for part in error.parts if part.detectors]
    return error._replace(parts=(summed([edges[0], *undetected]), *edges[1:]))


def _parse_part(text: str) -> tuple[Symptom, bool]:
    """Parse targets such as "D0 D3 L0", and say whether any of them cancelled."""
    targets = text.split()
    flipped: dict[str, set[int]] = {"D": set(), "L": set()}
    for target in targets:
        flipped[target[0]] ^= {int(target[1:])}
    symptom = Symptom(frozenset(flipped["D"]), frozenset(flipped["L"]))
    return symptom, len(symptom.detectors) + len(symptom.observables) < len(targets)


def _format_symptom(symptom: Symptom) -> str:
    detectors = [f"D{k}" for k in sorted(symptom.detectors)]
    observables = [f"L{k}" for k in sorted(symptom.observables)]
    return " ".join(detectors + observables)
