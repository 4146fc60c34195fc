"""Any mitigation method, behind Qiskit's estimator interface. See docs/models.md."""

import functools
import math
import os
import threading
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.primitives import BaseEstimatorV2, DataBin, PrimitiveJob, PrimitiveResult, PubResult
from qiskit.primitives.containers import EstimatorPubLike
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.providers import BackendV2
from qiskit.quantum_info import SparsePauliOp

import qembench
from qembench import InputError, Model, Skip
from qembench.abilities import has
from qembench.mitigation import Device, Estimates, Learns, Sample
from qembench_qem.estimator.bootstrap import Recording, standard_errors
from qembench_qem.estimator.chip_view import Site
from qembench_qem.estimator.mirrors import Mirrors
from qembench_qem.tables.circuits import Program
from qembench_qem.tables.placement import Use

_COPIES, _COPY_SHOTS = 100, 2000
_ONE_AT_A_TIME = threading.RLock()  # methods share global generators, and the harness's notes


class Estimator(BaseEstimatorV2):
    """Gives mitigated expectation values of circuits, transpiled or not.

    Args:
        backend: An `AerSimulator`, a fake backend or one of IBM's.
        model: A `qembench.Model` or its file; or a method, as a selector or an object. A method
            that learns is fitted on mirror copies of the first circuits, unless `fit` came before.
        default_precision: An estimate gets 1 / precision² shots, for all its method's circuits.
        max_shots: The most that it may ever send, fitting included.
        seed: Makes a simulator's results repeatable.

    Attributes:
        model: None until it has been fitted.
    """

    def __init__(
        self,
        backend: BackendV2,
        model: object,
        *,
        default_precision: float = 1 / 64,
        max_shots: int | None = None,
        seed: int | None = None,
    ) -> None:
        if isinstance(model, os.PathLike) or (isinstance(model, str) and os.path.isfile(model)):  # noqa: PTH113
            model = qembench.load_model(model)
        self.model = model if isinstance(model, Model) else None
        self._method = self.model.method if self.model else model
        method, kind = self._method, self.model.kind if self.model else "mitigation"
        if isinstance(method, str):
            method, kind = qembench.build_method(method)
        if kind != "mitigation" or not hasattr(method, "predict"):
            raise InputError(f"an Estimator takes a mitigation method or model, not {model!r}")
        self._learns, self._capped = has(method, Learns), max_shots is not None
        self._site, self._rng = Site(backend, max_shots), np.random.default_rng(seed)
        self.default_precision = default_precision

    @property
    def shots_spent(self) -> int:
        """By all its runs and fits."""
        return self._site.spent

    def fit(
        self, pubs: Iterable[EstimatorPubLike], *, copies: int = _COPIES, shots: int = _COPY_SHOTS
    ) -> Self:
        """Fit on `copies` mirror copies of these circuits, with `shots` each. It needs no labels.

        A circuit that comes without values for its parameters gets random angles.
        """
        if copies < 2 or shots < 1:
            raise InputError(f"fit needs 2 copies and a shot at least, not {copies} and {shots}")
        with _ONE_AT_A_TIME:
            pubs = [self._coerced(self._with_angles(pub, copies), None) for pub in pubs]
            self._fit(*self._samples(pubs), copies, shots)
        return self

    def run(
        self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None
    ) -> PrimitiveJob[PrimitiveResult[PubResult]]:
        """Each result has `evs` and `stds`, and in its metadata the "shots" that it took."""
        job = PrimitiveJob(self._results, [self._coerced(pub, precision) for pub in pubs])
        job._submit()  # as Qiskit's own primitives do
        return job

    def _coerced(self, pub: EstimatorPubLike, precision: float | None) -> EstimatorPub:
        pub = EstimatorPub.coerce(pub, self.default_precision if precision is None else precision)
        if not pub.precision:
            raise InputError("precision must be above 0, since every estimate takes shots")
        return pub

    def _with_angles(self, pub: Any, copies: int) -> EstimatorPubLike:
        if isinstance(pub, EstimatorPub) or len(pub) != 2 or not pub[0].num_parameters:
            return pub
        shape = copies, *[1] * EstimatorPub.coerce((QuantumCircuit(pub[0].num_qubits), pub[1])).ndim
        return *pub, self._rng.uniform(-np.pi, np.pi, (*shape, pub[0].num_parameters))

    def _results(self, pubs: Sequence[EstimatorPub]) -> PrimitiveResult[PubResult]:
        with _ONE_AT_A_TIME:
            before, results = self.shots_spent, []
            if any(pub.size for pub in pubs):
                samples, line = self._samples(pubs)
                if self.model is None:
                    if self._learns and self._site.is_real and not self._capped:
                        raise InputError(
                            f"fitting would spend {_COPIES * _COPY_SHOTS:,} shots or more on a "
                            "real backend; call fit() first, or give max_shots"
                        )
                    self._fit(samples, line, _COPIES, _COPY_SHOTS)
                table = self._estimates(samples, line)
            else:
                table = np.zeros((3, 0))
            parts = np.split(table, np.cumsum([pub.size for pub in pubs]), axis=1)
            for pub, (values, errors, shots) in zip(pubs, parts, strict=False):
                data = DataBin(
                    evs=values.reshape(pub.shape), stds=errors.reshape(pub.shape), shape=pub.shape
                )
                metadata = {"target_precision": pub.precision, "shots": int(shots.sum())}
                results.append(
                    PubResult(data, metadata | {"circuit_metadata": pub.circuit.metadata})
                )
            spent = self.shots_spent - before
        about = {"shots": spent, "fit_shots": spent - int(table[2].sum())}
        return PrimitiveResult(
            results, {"version": 2, "method": self.model and self.model.label, **about}
        )

    def _samples(self, pubs: Sequence[EstimatorPub]) -> tuple[list[Sample], tuple[int, ...]]:
        uses = [_uses(pub) for pub in pubs]
        budgets = [math.ceil(p.precision**-2 - 1e-9) for p in pubs for _ in range(p.size)]
        if not budgets:
            raise InputError("there is no circuit to fit on")
        device = self.model.about["device"] if self.model else {}
        pairs, line = self._site.place([use for own in uses for use in own], device)
        ids = self._rng.integers(2**63, size=len(pairs)).tolist()
        return [
            Sample(id=number, circuit=circuit, observable=observable, shots=shots)
            for number, (circuit, observable), shots in zip(ids, pairs, budgets, strict=True)
        ], line

    def _fit(self, samples: list[Sample], line: tuple[int, ...], copies: int, shots: int) -> None:
        task = Mirrors(copies * self._learns, shots)
        object.__setattr__(task, "sources", (samples, functools.partial(self._site.backend, line)))
        self.model = qembench.fit(
            task=task, method=self._method, seed=int(self._rng.integers(2**31))
        )

    def _estimates(self, samples: list[Sample], line: tuple[int, ...]) -> NDArray[np.float64]:
        """Rows of values, their standard errors and their shots."""
        model: Any = self.model
        recording = Recording(self._site.backend(line))
        try:
            answer: Any = model.predict(samples, Device(recording))
        except Skip as skip:
            raise InputError(f"{model.label} cannot do this: it {skip}") from None
        errors: Any
        if isinstance(answer, Estimates):
            errors, answer = np.subtract(answer.high, answer.low) / (2 * 1.96), answer.value
        else:
            with warnings.catch_warnings(action="ignore"):  # they have been given once
                errors = standard_errors(
                    lambda backend: model.predict(samples, Device(backend)), recording, self._rng
                )
        spent: Counter[int] = Counter()
        for request, _ in recording.asked:
            spent[request.id] += request.shots
        return np.array(np.broadcast_arrays(answer, errors, [spent[s.id] for s in samples]), float)


def _uses(pub: EstimatorPub) -> list[Use]:
    """Its bound circuits and observables, broadcast together and laid flat."""
    try:
        programs = np.vectorize(Program.of, [object])(pub.parameter_values.bind_all(pub.circuit))
    except ValueError as error:
        raise InputError(f"cannot run the circuit {pub.circuit.name}: {error}") from None
    given = pub.observables.sparse_observables_array()
    operators = [SparsePauliOp.from_sparse_observable(each).simplify(0) for each in given.flat]
    places = np.arange(len(operators)).reshape(given.shape)
    return [(program, operators[place]) for program, place in np.broadcast(programs, places)]
