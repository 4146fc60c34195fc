"""The order in which a trellis takes errors, and the bit of a state that each detector gets."""

import heapq
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from qembench_qec.dem.mechanisms import Symptom, clusters, incidence


class Plan(NamedTuple):
    """A link joins an error to one of its detectors. Links are listed error by error.

    Attributes:
        errors: Each error's column in its sector.
        links: Each link's place among the entries of its sector's checks.
        starts: Where each error's links start, and where the last one's end.
        detectors: Of each link.
        slots: Of each link: the bit of a state that holds its detector, while that is open.
        earlier: Of each link: its detector's link before, or −1.
        later: The same, after.
        masks: The bits that each error flips, shape (errors, words): observables, then slots.
        hashes: Of each error. A state's hash is the XOR of its errors'.
        width: The bits of a state.
    """

    errors: NDArray[np.int64]
    odds: NDArray[np.float64]
    links: NDArray[np.int64]
    starts: NDArray[np.int64]
    detectors: NDArray[np.int64]
    slots: NDArray[np.int64]
    earlier: NDArray[np.int64]
    later: NDArray[np.int64]
    masks: NDArray[np.uint64]
    hashes: NDArray[np.uint64]
    width: int


class Sector(NamedTuple):
    """Errors that share no detector or observable with the others. It numbers its own from 0."""

    symptoms: Sequence[Symptom]
    detectors: NDArray[np.intp]
    observables: NDArray[np.intp]
    checks: sparse.csc_array
    logicals: sparse.csc_array
    odds: NDArray[np.float64]

    def events(self, fired: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Its own columns of all the model's detection events."""
        real = self.detectors < fired.shape[1]
        return np.ascontiguousarray(fired[:, self.detectors * real] & real)


def sectors(chances: Mapping[Symptom, float], detectors: int, observables: int) -> list[Sector]:
    """An error that fires no detector gets one that never fires, numbered from `detectors` on.

    A free error can cancel that detector, so the sums stay as they are.
    """
    own = {symptom: chance for symptom, chance in chances.items() if symptom.detectors and chance}
    for symptom, chance in chances.items():
        if chance and symptom.observables and not symptom.detectors:
            extra, detectors = frozenset([detectors]), detectors + 1
            own |= {Symptom(extra, symptom.observables): chance, Symptom(extra, frozenset()): 0.5}
    symptoms, odds = list(own), np.array([chance / (1 - chance) for chance in own.values()])
    checks = incidence([symptom.detectors for symptom in symptoms], detectors)
    logicals = incidence([symptom.observables for symptom in symptoms], observables)
    both = sparse.vstack([checks, logicals], format="csc")
    of_row = clusters(both)
    of_error = of_row[both.indices[both.indptr[:-1]]]
    found = []
    for number in np.unique(of_error):
        columns = np.flatnonzero(of_error == number)
        rows, flipped = map(np.flatnonzero, np.split(of_row == number, [detectors]))
        parts = checks[:, columns][rows].tocsc(), logicals[:, columns][flipped].tocsc()
        found.append(Sector([symptoms[c] for c in columns], rows, flipped, *parts, odds[columns]))
    return found


def narrowest_order(sector: Sector, places: NDArray[np.float64]) -> NDArray[np.intp]:
    """Of the detectors: along their axes, as numbered, or outward through the errors' graph."""
    checks, own = sector.checks.astype(np.int32), places.take(sector.detectors, 0, mode="clip")
    graph = (checks @ checks.T).tocsr()
    orders = [np.lexsort(own.T[list(axes)]) for axes in itertools.permutations(range(3))]
    orders += [np.arange(len(own)), csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)]

    def open_in_all(order: NDArray[np.intp]) -> int:
        ranks = np.argsort(order)
        return (ranks - np.minimum.reduceat(ranks[graph.indices], graph.indptr[:-1])).sum()

    return min(orders, key=open_in_all)


def plan(sector: Sector, order: NDArray[np.intp]) -> Plan:
    """Errors go by their first detector, and then by their next."""
    ranked = sector.checks[order].tocsc().sorted_indices()
    ranks = [each.tolist() for each in np.split(ranked.indices, ranked.indptr[1:-1])]
    errors = np.array(sorted(range(len(ranks)), key=ranks.__getitem__))
    sizes = np.diff(sector.checks.indptr)[errors]
    starts, of_link = np.append(0, np.cumsum(sizes)), np.repeat(np.arange(len(errors)), sizes)
    links = (sector.checks.indptr[errors] - starts[:-1])[of_link] + np.arange(len(of_link))
    detectors = sector.checks.indices[links].astype(np.int64)

    by_detector = np.argsort(detectors, kind="stable")
    same = np.diff(detectors[by_detector]) == 0
    earlier, later = np.full((2, len(detectors)), -1)
    earlier[by_detector[1:][same]] = by_detector[:-1][same]
    later[by_detector[:-1][same]] = by_detector[1:][same]
    logicals, observables = sector.logicals[:, errors].tocoo(), len(sector.observables)
    slots = observables + _slots(detectors, of_link, earlier < 0, later < 0)[detectors]

    width, owners = int(slots.max()) + 1, np.append(of_link, logicals.col)
    bits = np.append(slots, logicals.row).astype(np.uint64)
    masks = np.zeros((len(errors), -(-width // 64)), np.uint64)
    np.bitwise_or.at(masks, (owners, bits >> 6), np.uint64(1) << (bits & 63))
    keys = np.random.default_rng(0).integers(2**64, size=observables + len(order), dtype=np.uint64)
    hashes = np.zeros(len(errors), np.uint64)
    np.bitwise_xor.at(hashes, owners, keys[np.append(observables + detectors, logicals.row)])
    odds = sector.odds[errors]
    return Plan(errors, odds, links, starts, detectors, slots, earlier, later, masks, hashes, width)


def _slots(
    detectors: NDArray[np.int64],
    steps: NDArray[np.int64],
    opens: NDArray[np.bool_],
    closes: NDArray[np.bool_],
) -> NDArray[np.int64]:
    """Each detector takes the lowest bit that is free when its first error comes."""
    events = sorted(
        (step, closing, detector)
        for closing, links in enumerate((opens, closes))
        for step, detector in zip(steps[links].tolist(), detectors[links].tolist(), strict=True)
    )
    free = list(range(len(events) // 2))
    slots = np.zeros(len(free), np.int64)
    for _, closing, detector in events:
        if closing:
            heapq.heappush(free, int(slots[detector]))
        else:
            slots[detector] = heapq.heappop(free)
    return slots
