"""The graphs that matching may get. stim's depends on how a circuit's noise is written."""

from collections import defaultdict
from collections.abc import Sequence

import stim

from qembench_qec.dem.mechanisms import Error, errors_of, hyperedges, merged


def other_graphs(errors: Sequence[Error]) -> list[list[Error]]:
    """The same errors with other parts, where theirs are missing or in doubt.

    They are in doubt if an error that fires two detectors is likelier than one of the halves that
    it was split into, since that half then stands for it, and hides its own rarer errors.
    """
    alone = merged(error for error in errors if len(error.parts) == 1)
    halved = [error for error in errors if len(error.parts) == 2 == len(error.whole.detectors)]
    pairs = merged(halved)
    edges = {e.whole for e in halved if pairs[e.whole] > min(alone.get(p, 0) for p in e.parts)}
    if not (edges or hyperedges(errors)):
        return []
    joined = [e._replace(parts=(e.whole,)) if e.whole in edges else e for e in errors]
    return [each for each in (joined, _decomposed(errors)) if each and not hyperedges(each)]


def _decomposed(errors: Sequence[Error]) -> list[Error] | None:
    """What stim makes of them as bit flips of a qubit each, which knows nothing of their source.

    It may make up an edge for what is left of an error only if the given parts are edges too.
    """
    chances = merged(errors)
    detectors, observables = defaultdict[int, str](str), defaultdict[int, str](str)
    for qubit, symptom in enumerate(chances):
        for records, flipped in zip((detectors, observables), symptom, strict=True):
            for number in flipped:
                records[number] += f" rec[{qubit - len(chances)}]"
    lines = [f"X_ERROR({chance}) {qubit}" for qubit, chance in enumerate(chances.values())]
    lines.append(f"M {' '.join(map(str, range(len(chances))))}")
    lines += [f"DETECTOR{detectors[k]}" for k in range(max(detectors) + 1)]
    lines += [f"OBSERVABLE_INCLUDE({k}){records}" for k, records in observables.items()]
    try:
        model = stim.Circuit("\n".join(lines)).detector_error_model(
            decompose_errors=True,
            block_decomposition_from_introducing_remnant_edges=bool(hyperedges(errors)),
        )
    except (ValueError, IndexError):
        return None
    parts = {error.whole: error.parts for error in errors_of(model)}
    return [error._replace(parts=parts.get(error.whole, error.parts)) for error in errors]
