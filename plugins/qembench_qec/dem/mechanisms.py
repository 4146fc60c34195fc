"""An error model as a list of independent errors, in the form that decoders need."""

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


class Symptom(NamedTuple):
    detectors: frozenset[int]
    observables: frozenset[int]


class Error(NamedTuple):
    """One `error` line. `parts` are its pieces between `^` signs, and `whole` is their sum.

    Attributes:
        tag: As it is written, with its brackets.
        tidy: Whether no part names a target twice.
    """

    probability: float
    whole: Symptom
    parts: tuple[Symptom, ...]
    tag: str = ""
    tidy: bool = True


_ERROR = re.compile(r"^error(\[[^\]\n]*\])?\(([^)]*)\) ?(.*)", re.MULTILINE)


def errors_of(model: stim.DetectorErrorModel) -> list[Error]:
    """The errors that can happen. Reads the model's text, which is faster than its objects."""
    symptoms, errors = functools.cache(_symptom), []
    for tag, probability, targets in _ERROR.findall(str(model.flattened())):
        parts, tidy = zip(*map(symptoms, targets.split(" ^ ")), strict=True)
        if chance := float(probability):
            errors.append(Error(chance, summed(parts), parts, tag, all(tidy)))
    return errors


def below_one_half(errors: Sequence[Error]) -> tuple[list[Error], Symptom]:
    """Errors that are at most as likely as not, and a symptom to add to every shot.

    An error with p > 1/2 is one that always happens, and is undone with probability 1 − p.
    """
    likely = [error.whole for error in errors if error.probability > 0.5]
    folded = (
        e._replace(probability=1 - e.probability) if e.probability > 0.5 else e for e in errors
    )
    return [e for e in folded if e.probability > 0], summed(
        [Symptom(frozenset(), frozenset()), *likely]
    )


def settled(errors: Sequence[Error]) -> list[Error]:
    """The errors that fire a detector, with one answer for each set of detectors.

    Of errors that fire the same detectors but flip other observables, decoding libraries keep the
    first or the last. Here all of them get the symptom of the likeliest.
    """
    if not (best := _likeliest((error.whole, error.probability) for error in errors)):
        return [error for error in errors if error.whole.detectors]
    twins = {e.whole.detectors: e for e in errors if best.get(e.whole.detectors) == e.whole}
    return [
        error
        if best.get(error.whole.detectors, error.whole) == error.whole
        else twins[error.whole.detectors]._replace(probability=error.probability)
        for error in errors
        if error.whole.detectors
    ]


def as_edges(errors: Sequence[Error]) -> list[Error]:
    """As `settled`, and with one answer for each edge too.

    Raises:
        Skip: An error is no set of edges, so matching would drop it.
    """
    if wide := hyperedges(errors):
        raise Skip(
            f"matching cannot represent errors that fire more than two detectors and are not "
            f"decomposed into edges; this model has {len(wide):,}, such as {_text(wide[0].whole)}"
        )
    errors = [_without_silent_parts(error) for error in settled(errors)]
    best = _likeliest((part, error.probability) for error in errors for part in error.parts)
    if not best:
        return errors
    return [e._replace(parts=tuple(best.get(p.detectors, p) for p in e.parts)) for e in errors]


def hyperedges(errors: Iterable[Error]) -> list[Error]:
    return [*{id(e): e for e in errors for part in e.parts if len(part.detectors) > 2}.values()]


def merged(errors: Iterable[Error]) -> dict[Symptom, float]:
    """The probability of each symptom: that an odd number of its errors happen."""
    total: dict[Symptom, float] = defaultdict(float)
    for error in errors:
        total[error.whole] += error.probability * (1 - 2 * total[error.whole])
    return total


def incidence(columns: Sequence[frozenset[int]], rows: int) -> csc_array:
    """A uint8 matrix with ones in the given rows of each column."""
    indices = np.array([row for column in columns for row in sorted(column)], dtype=np.int32)
    starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
    return csc_array((np.ones(len(indices), np.uint8), indices, starts), (rows, len(columns)))


def clusters(links: csc_array) -> NDArray[np.int32]:
    """A number for each row, which is equal for rows that a chain of columns joins."""
    from scipy.sparse.csgraph import connected_components  # slow, and planning never needs it

    wide = links.astype(np.int32)
    return connected_components(wide @ wide.T, directed=False)[1]


def decisive(edges: Sequence[Symptom], detectors: int) -> NDArray[np.bool_]:
    """The detectors that edges join to an observable. No other can change a matching's answer."""
    parts = clusters(incidence([edge.detectors for edge in edges], detectors))
    return np.isin(parts, [parts[min(edge.detectors)] for edge in edges if edge.observables])


def with_errors(model: stim.DetectorErrorModel, errors: Iterable[Error]) -> stim.DetectorErrorModel:
    """The detectors and observables of `model`, with other errors."""
    lines = [
        f"error{error.tag}({error.probability}) {' ^ '.join(filter(None, map(_text, error.parts)))}"
        for error in errors
    ]
    declared = [
        line for line in str(model.flattened()).splitlines() if not line.startswith("error")
    ]
    lines += declared
    if not any(line.endswith(f" D{model.num_detectors - 1}") for line in declared):
        lines += [f"detector D{model.num_detectors - 1}"] * bool(model.num_detectors)
    lines.append(f"logical_observable L{model.num_observables - 1}")
    return stim.DetectorErrorModel("\n".join(lines))


def _likeliest(weighted: Iterable[tuple[Symptom, float]]) -> dict[frozenset[int], Symptom]:
    """The likeliest symptom of each set of detectors that has several."""
    total: dict[Symptom, float] = defaultdict(float)
    for symptom, probability in weighted:
        total[symptom] += probability
    if len({symptom.detectors for symptom in total}) == len(total):
        return {}
    rivals = defaultdict(list)
    for symptom in total:
        rivals[symptom.detectors].append(symptom)
    return {
        detectors: max(symptoms, key=lambda s: (total[s], sorted(-k for k in s.observables)))
        for detectors, symptoms in rivals.items()
        if len(symptoms) > 1
    }


def _without_silent_parts(error: Error) -> Error:
    """Adds the parts that fire no detector, which are no edges, to one that does."""
    silent = [part for part in error.parts if not part.detectors]
    if not silent:
        return error
    edges = [part for part in error.parts if part.detectors]
    return error._replace(parts=(summed([edges[0], *silent]), *edges[1:]))


def _symptom(text: str) -> tuple[Symptom, bool]:
    flipped: dict[str, set[int]] = {"D": set(), "L": set()}
    for target in text.split():
        flipped[target[0]] ^= {int(target[1:])}
    symptom = Symptom(frozenset(flipped["D"]), frozenset(flipped["L"]))
    return symptom, sum(map(len, symptom)) == len(text.split())


def summed(parts: Sequence[Symptom]) -> Symptom:
    total = parts[0]
    for part in parts[1:]:
        total = Symptom(total.detectors ^ part.detectors, total.observables ^ part.observables)
    return total


def _text(symptom: Symptom) -> str:
    detectors = [f"D{k}" for k in sorted(symptom.detectors)]
    return " ".join(detectors + [f"L{k}" for k in sorted(symptom.observables)])
