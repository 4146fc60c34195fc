"""The order in which a trellis takes errors, and the bit of a state that each detector gets."""

import heapq
import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph

from qembench_qec.trellis.components import Component

NO_LINK = -1


class Plan(NamedTuple):
    """A component's errors in the order of a trellis, as flat arrays that numba can read.

    A link joins an error to one of its detectors. Links are listed error by error. A detector is
    open from its first link to its last. A state is a row of uint64 words, with a bit for each
    observable and then a bit for each open detector.

    Attributes:
        errors: For each error, its column in the component.
        odds: For each error, p / (1 − p).
        links: For each link, its index in the component's `checks.indices`.
        starts: The links of error e are `range(starts[e], starts[e + 1])`.
        detectors: For each link, its detector.
        slots: For each link, the bit of a state that holds its detector.
        earlier: For each link, the previous link of the same detector, or `NO_LINK`.
        later: For each link, the next link of the same detector, or `NO_LINK`.
        masks: The bits of a state that each error flips, shape (errors, words).
        hashes: For each error, a random hash. A state's hash is the XOR of its errors' hashes.
        width: The number of bits in a state.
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


def narrowest_order(component: Component, positions: NDArray[np.float64]) -> NDArray[np.intp]:
    """Choose the order of a component's detectors that keeps the fewest open at once.

    The candidates are the six orders along the coordinate axes, the model's own numbering, and
    the reverse Cuthill-McKee order of the graph in which errors join detectors.

    Args:
        positions: The coordinates of all the model's detectors, shape (detectors, 3).
    """
    if len(positions) == 0:  # the model has no detectors, so the component has only dummy ones
        return np.arange(len(component.detectors))
    coordinates = positions.take(component.detectors, axis=0, mode="clip")
    checks = component.checks.astype(np.int32)
    graph = (checks @ checks.T).tocsr()
    orders = [np.lexsort(coordinates.T[list(axes)]) for axes in itertools.permutations(range(3))]
    orders.append(np.arange(len(coordinates)))
    orders.append(csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True))

    def total_time_open(order: NDArray[np.intp]) -> int:
        ranks = np.argsort(order)
        first_neighbour = np.minimum.reduceat(ranks[graph.indices], graph.indptr[:-1])
        return (ranks - first_neighbour).sum()

    return min(orders, key=total_time_open)


def make_plan(component: Component, detector_order: NDArray[np.intp]) -> Plan:
    """Lay out a component's errors for a trellis that takes its detectors in the given order."""
    errors = _error_order(component, detector_order)
    checks = component.checks
    num_observables = len(component.observables)

    # List the links, error by error.
    sizes = np.diff(checks.indptr)[errors]
    starts = np.append(0, np.cumsum(sizes))
    error_of_link = np.repeat(np.arange(len(errors)), sizes)
    offsets = checks.indptr[errors] - starts[:-1]
    links = offsets[error_of_link] + np.arange(len(error_of_link))
    detectors = checks.indices[links].astype(np.int64)

    # Give each detector a bit for as long as it is open.
    earlier, later = _neighbouring_links(detectors)
    detector_slots = _assign_slots(detectors, error_of_link, earlier == NO_LINK, later == NO_LINK)
    slots = num_observables + detector_slots[detectors]
    width = int(slots.max()) + 1

    # Each error flips the bits of its detectors and of its observables.
    logicals = component.logicals[:, errors].tocoo()
    flipping_errors = np.append(error_of_link, logicals.col)
    flipped_bits = np.append(slots, logicals.row).astype(np.uint64)
    masks = np.zeros((len(errors), words_for(width)), np.uint64)
    word, bit = np.divmod(flipped_bits, np.uint64(64))
    np.bitwise_or.at(masks, (flipping_errors, word), np.uint64(1) << bit)

    # Each observable and detector has a random key, and an error's hash is the XOR of its keys.
    rng = np.random.default_rng(0)
    keys = rng.integers(2**64, size=num_observables + len(detector_order), dtype=np.uint64)
    flipped_keys = keys[np.append(num_observables + detectors, logicals.row)]
    hashes = np.zeros(len(errors), np.uint64)
    np.bitwise_xor.at(hashes, flipping_errors, flipped_keys)

    odds = component.odds[errors]
    return Plan(errors, odds, links, starts, detectors, slots, earlier, later, masks, hashes, width)


def words_for(bits: int) -> int:
    """Count the uint64 words that hold this many bits."""
    return (bits + 63) // 64


def _error_order(component: Component, detector_order: NDArray[np.intp]) -> NDArray[np.int64]:
    """Sort the errors by their first detector in the order, then by their second, and so on."""
    reordered = component.checks[detector_order].tocsc().sorted_indices()
    ranks = [column.tolist() for column in np.split(reordered.indices, reordered.indptr[1:-1])]
    return np.array(sorted(range(len(ranks)), key=lambda error: ranks[error]))


def _neighbouring_links(
    detectors: NDArray[np.int64],
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Find, for each link, the previous and the next link of the same detector."""
    by_detector = np.argsort(detectors, kind="stable")
    same_detector = np.diff(detectors[by_detector]) == 0
    first, second = by_detector[:-1][same_detector], by_detector[1:][same_detector]
    earlier, later = np.full((2, len(detectors)), NO_LINK)
    earlier[second] = first
    later[first] = second
    return earlier, later


def _assign_slots(
    detectors: NDArray[np.int64],
    errors: NDArray[np.int64],
    opens: NDArray[np.bool_],
    closes: NDArray[np.bool_],
) -> NDArray[np.int64]:
    """Give each detector the lowest bit that is free when its first error comes.

    Each argument has an entry for each link. The result has one for each detector.
    """
    events = []
    for is_closing, links in ((False, opens), (True, closes)):
        for error, detector in zip(errors[links].tolist(), detectors[links].tolist(), strict=True):
            events.append((error, is_closing, detector))

    num_detectors = len(events) // 2
    free_slots = list(range(num_detectors))
    slots = np.zeros(num_detectors, np.int64)
    for _, is_closing, detector in sorted(events):
        if is_closing:
            heapq.heappush(free_slots, int(slots[detector]))
        else:
            slots[detector] = heapq.heappop(free_slots)
    return slots
