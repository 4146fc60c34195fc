"""What decoders that work from the error model alone have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

from qembench import note
from qembench.decoding import Correction, Prediction, Problem, Sampler, pack
from qembench_qec.dem import mechanisms
from qembench_qec.dem.graphs import other_graphs
from qembench_qec.dem.mechanisms import Error

_TRIAL_BITS = 5_000_000  # detectors × shots

Decode = Callable[[NDArray[np.uint8]], Any]
"""From bit-packed detection events to bit-packed flips, bare or in a `Prediction`."""


class ModelDecoder(ABC):
    """On a task with per-qubit labels, it is given a model whose observables are qubit errors."""

    learns_nothing = True
    _names_qubits = True
    _correlated = True  # of a matching: whether it uses which edges share an error

    def is_matching(self) -> bool:
        """Whether it needs errors that are decomposed into edges."""
        return False

    @abstractmethod
    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        """As `decoder_for`, for a model that holds nothing that its library would mishandle."""

    def decoder_for(self, model: stim.DetectorErrorModel) -> Decode:
        """Its library gets the model as it is, unless something in it has to be settled."""
        given = mechanisms.errors_of(model)
        errors, always = mechanisms.below_one_half(given)
        changes = {"errors that are likelier than not were inverted": any(always)}
        if self.is_matching():
            graph = self._best_graph(model, errors)
            changes["errors were decomposed into other edges"], errors = graph is not errors, graph
        firing = [error.whole for error in errors if error.whole.detectors]
        errors = mechanisms.as_edges(errors) if self.is_matching() else mechanisms.settled(errors)
        alike = "errors that fire the same detectors got the likeliest one's observables"
        changes[alike] = [error.whole for error in errors] != firing
        if any(changes.values()):
            note(f"its model was rewritten: {'; '.join(filter(changes.get, changes))}")

        as_it_is = errors == given and len(given) == model.num_errors and all(e.tidy for e in given)
        decode = self.compile(model if as_it_is else mechanisms.with_errors(model, errors))
        if not any(always):
            return decode
        fired = pack([[k in always.detectors for k in range(model.num_detectors)]])
        flipped = pack([[k in always.observables for k in range(model.num_observables)]])
        return lambda detections: _changed(
            decode(detections ^ fired), lambda flips: flips ^ flipped
        )

    def _best_graph(self, model: stim.DetectorErrorModel, errors: list[Error]) -> list[Error]:
        """Where there is a choice, PyMatching tries each on the same samples of the model."""
        graphs = [errors] * (not mechanisms.hyperedges(errors)) + other_graphs(errors) or [errors]
        if len(graphs) == 1:
            return graphs[0]
        import pymatching

        shots = min(max(_TRIAL_BITS // model.num_detectors, 256), 100_000)
        trial = Sampler(mechanisms.with_errors(model, errors), seed=0).sample(shots)
        failures = []
        for graph in graphs:
            ready, both = (
                mechanisms.with_errors(model, mechanisms.as_edges(graph)),
                self._correlated,
            )
            matching = pymatching.Matching.from_detector_error_model(
                ready, enable_correlations=both
            )
            flips = matching.decode_batch(
                trial.detections,
                bit_packed_shots=True,
                bit_packed_predictions=True,
                enable_correlations=both,
            )
            failures.append((flips != trial.observables).any(axis=1))
        # The first stays, unless another wins by two standard errors.
        costs = [own.sum() + 2 * np.sqrt((own != failures[0]).sum()) for own in failures]
        return graphs[np.argmin(costs)]

    def fit(self, problem: Problem) -> None:
        code = problem.code if self._names_qubits else None
        self._per_qubit = code is not None
        self._decode = self.decoder_for(code.model(per_qubit=True) if code else problem.model)

    def predict(self, detections: NDArray[np.uint8]) -> NDArray[np.uint8] | Correction | Prediction:
        answer = self._decode(detections)
        return _changed(answer, Correction) if self._per_qubit else answer


def _changed(answer: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(answer, Prediction):
        return replace(answer, flips=change(answer.flips))
    return change(answer)
