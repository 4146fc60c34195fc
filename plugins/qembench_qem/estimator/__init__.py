"""Any mitigation method, behind Qiskit's estimator interface. See docs/estimator.md."""

import functools
import os
import re
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from qiskit.primitives import BaseEstimatorV2, DataBin, PrimitiveJob, PrimitiveResult, PubResult
from qiskit.primitives.containers import EstimatorPubLike
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.providers import BackendV2

import qembench
from qembench import InputError, Model, Skip
from qembench.abilities import has
from qembench.mitigation import Backend, Device, Estimates, Learns, Prepares, Sample
from qembench_qem.circuits.placement import Use
from qembench_qem.estimator import pubs as pub_reading
from qembench_qem.estimator.bootstrap import RecordingBackend, standard_errors
from qembench_qem.estimator.connection import BackendFactory, Connection
from qembench_qem.estimator.job import EstimatorJob, cancelling_on_interrupt, require_not_cancelled
from qembench_qem.estimator.mirrors import Mirrors
from qembench_qem.estimator.seeds import Seeds, call_digest

_DEFAULT_COPIES = 100
_DEFAULT_SHOTS_PER_COPY = 2000
_INTERVAL_WIDTH = 2 * 1.96  # of a 95% interval, in standard errors

# Methods share global random generators and the harness's notes, so only one may run at a time.
_METHOD_LOCK = threading.RLock()


class _Results(NamedTuple):
    """Each sample's estimate, standard error and shots spent, in arrays of shape (samples,)."""

    values: NDArray[np.float64]
    standard_errors: NDArray[np.float64]
    shots: NDArray[np.int64]


class Estimator(BaseEstimatorV2):
    """Gives mitigated expectation values of circuits, transpiled or not.

    Args:
        backend: Any Qiskit `BackendV2`. Unless it is one of Qiskit's or Aer's simulators, or a
            fake backend, its shots are taken to cost money.
        model: A `qembench.Model` or its file; or a method, as a selector or an object. A method
            that learns is fitted on mirror copies of the first circuits, unless `fit` came before.
        default_precision: An estimate gets 1 / precision² shots, for all its method's circuits.
        max_shots: The most shots that it may ever send, fitting included. It can be changed.
        seed: Makes a simulator's results repeatable.
        ledger: The folder that records a paid backend's jobs and counts. By default it is a new
            one under results/workspace/estimator. Given an earlier estimator's folder, the same
            calls reuse the counts that it paid for.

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
        ledger: str | os.PathLike[str] | None = None,
    ) -> None:
        # Path.is_file would raise on a selector that is too long for a file name.
        if isinstance(model, os.PathLike) or (isinstance(model, str) and os.path.isfile(model)):  # noqa: PTH113
            model = qembench.load_model(model)
        self.model = model if isinstance(model, Model) else None
        self._method = self.model.method if self.model else model

        method: Any = self._method
        kind = self.model.kind if self.model else "mitigation"
        if isinstance(method, str):
            method, kind = _build_method(method)
        if kind != "mitigation" or not hasattr(method, "predict"):
            raise InputError(f"an Estimator takes a mitigation method or model, not {model!r}")
        self._learns = has(method, Learns)
        self._prepares = has(method, Prepares)

        self._connection = Connection(backend, max_shots, ledger, seed)
        self._seeds = Seeds(self._connection, seed)
        self.default_precision = default_precision

    @property
    def max_shots(self) -> int | None:
        """The most shots that it may ever send, or None for no limit."""
        return self._connection.cap.max_shots

    @max_shots.setter
    def max_shots(self, max_shots: int | None) -> None:
        self._connection.cap.max_shots = max_shots

    @property
    def shots_spent(self) -> int:
        """The shots that all its runs and fits have sent."""
        return self._connection.shots_spent

    @property
    def ledger(self) -> Path | None:
        """The folder that records the jobs and their counts, or None on a simulator."""
        return self._connection.ledger_folder

    def fit(
        self,
        pubs: Iterable[EstimatorPubLike],
        *,
        copies: int = _DEFAULT_COPIES,
        shots: int = _DEFAULT_SHOTS_PER_COPY,
    ) -> Self:
        """Fit on `copies` mirror copies of these circuits, with `shots` each. It needs no labels.

        A circuit that comes without values for its parameters gets random angles.

        Raises:
            InputError: The fit would pass `max_shots`. Nothing has then been sent.
        """
        if copies < 2 or shots < 1:
            raise InputError(f"fit needs 2 copies and a shot at least, not {copies} and {shots}")
        with cancelling_on_interrupt(), _METHOD_LOCK:
            rng = self._seeds.rng("angles")
            bound = [pub_reading.with_random_angles(pub, copies, rng) for pub in pubs]
            uses, budgets = _uses_and_shots([self._coerce(pub, None) for pub in bound])
            call = call_digest(uses, "fit", int(copies), int(shots))
            samples, line = self._samples(uses, budgets, call)
            fit = self._fitter(samples, copies, shots, call)
            if self.max_shots is not None and (self._learns or self._prepares):
                self._require_within_cap(line, fit)
            self.model = fit(self._connection.backends(line))
            self._seeds.count_answer(call)
        return self

    def run(
        self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None
    ) -> PrimitiveJob[PrimitiveResult[PubResult]]:
        """Start a job. Each of its results has `evs`, `stds`, and "shots" in its metadata.

        After the job's `cancel`, or Ctrl-C during its `result`, it sends nothing more.
        """
        coerced = [self._coerce(pub, precision) for pub in pubs]
        return EstimatorJob(functools.partial(self._run, coerced))

    def _coerce(self, pub: EstimatorPubLike, precision: float | None) -> EstimatorPub:
        return pub_reading.coerce(pub, self.default_precision if precision is None else precision)

    def _run(self, pubs: Sequence[EstimatorPub]) -> PrimitiveResult[PubResult]:
        """Estimate all the pubs together, and divide the values into a result for each pub."""
        with _METHOD_LOCK:
            require_not_cancelled()
            spent_before = self.shots_spent
            if any(pub.size for pub in pubs):
                results = self._fit_and_estimate(pubs)
            else:
                results = _Results(np.zeros(0), np.zeros(0), np.zeros(0, np.int64))
            spent = self.shots_spent - spent_before

        pub_results, start = [], 0
        for pub in pubs:
            rows = slice(start, start + pub.size)
            start += pub.size
            data = DataBin(
                evs=results.values[rows].reshape(pub.shape),
                stds=results.standard_errors[rows].reshape(pub.shape),
                shape=pub.shape,
            )
            pub_metadata = {
                "target_precision": pub.precision,
                "shots": int(results.shots[rows].sum()),
                "circuit_metadata": pub.circuit.metadata,
            }
            pub_results.append(PubResult(data, pub_metadata))
        metadata = {
            "version": 2,
            "method": self.model.label if self.model else None,
            "shots": spent,
            # Counts from the ledger serve an estimate without being spent again.
            "fit_shots": max(spent - int(results.shots.sum()), 0),
        }
        return PrimitiveResult(pub_results, metadata)

    def _fit_and_estimate(self, pubs: Sequence[EstimatorPub]) -> _Results:
        """Estimate every element of the pubs, after fitting the method if that is still to do."""
        connection, max_shots = self._connection, self._connection.cap.max_shots
        will_learn = self.model is None and self._learns
        if will_learn and connection.is_paid and max_shots is None:
            raise InputError(
                f"fitting would run up to {_DEFAULT_COPIES} circuits of "
                f"{_DEFAULT_SHOTS_PER_COPY:,} shots each, and any with which the method measures "
                "the device, on a backend that is not known to be a simulator; call fit() first, "
                "or give max_shots"
            )
        uses, budgets = _uses_and_shots(pubs)
        call = call_digest(uses, "run", budgets)
        samples, line = self._samples(uses, budgets, call)
        model = self.model
        if model is None:
            fit = self._fitter(samples, _DEFAULT_COPIES, _DEFAULT_SHOTS_PER_COPY, call)

        def fit_and_predict(backends: BackendFactory) -> None:
            _predict(model or fit(backends), samples, backends())

        # An estimate keeps to its own shots. Only fitting and preparing take an unknown number.
        total = self.shots_spent + sum(sample.shots for sample in samples)
        if max_shots is not None and (will_learn or self._prepares or total > max_shots):
            self._require_within_cap(line, fit_and_predict)
        backends = connection.backends(line)
        self.model = model or fit(backends)
        results = self._estimate(self.model, samples, RecordingBackend(backends()), call)
        require_not_cancelled()  # Nobody gets these results, so the same call may reuse the counts.
        self._seeds.count_answer(call)
        return results

    def _samples(
        self, uses: Sequence[Use], budgets: Sequence[int], call: bytes
    ) -> tuple[list[Sample], tuple[int, ...]]:
        """Return a sample for every circuit and observable, and the physical qubits to run on."""
        fitted_on = self.model.about["device"] if self.model else {}
        pairs, line = self._connection.place(uses, fitted_on)
        ids = self._seeds.rng("ids", call).integers(2**63, size=len(pairs)).tolist()
        samples = [
            Sample(id=sample_id, circuit=circuit, observable=observable, shots=shots)
            for sample_id, (circuit, observable), shots in zip(ids, pairs, budgets, strict=True)
        ]
        return samples, line

    def _fitter(
        self, samples: Sequence[Sample], copies: int, shots: int, call: bytes
    ) -> Callable[[BackendFactory], Model]:
        """Return a function that fits the method, with the same circuits at every call."""
        seed = int(self._seeds.rng("fit", call).integers(2**31))

        def fit(backends: BackendFactory) -> Model:
            task = Mirrors.of(samples, backends, copies if self._learns else 0, shots)
            return qembench.fit(task=task, method=self._method, seed=seed)

        return fit

    def _require_within_cap(
        self, line: tuple[int, ...], work: Callable[[BackendFactory], object]
    ) -> None:
        """Rehearse `work`, and refuse it before its first shot if it would pass `max_shots`."""
        with warnings.catch_warnings(action="ignore"):  # The real run gives its own.
            plans = self._connection.rehearse(line, work)
        try:
            self._connection.require_within_cap(plans)
        except InputError as error:
            advice = "Raise max_shots, or ask for less precision"
            if self._learns:
                advice = "Raise max_shots, or call fit() with fewer copies or shots"
            raise InputError(f"{error}. {advice}") from None

    def _estimate(
        self, model: Model, samples: Sequence[Sample], recording: RecordingBackend, call: bytes
    ) -> _Results:
        """Run the model, and find its standard errors from its own interval or by resampling."""
        answer = _predict(model, samples, recording)
        errors: Any
        if isinstance(answer, Estimates):
            values = answer.value
            errors = np.subtract(answer.high, answer.low) / _INTERVAL_WIDTH
        else:
            values = answer
            with warnings.catch_warnings(action="ignore"):  # They have been given once.
                estimate = functools.partial(_predict, model, samples)
                errors = standard_errors(estimate, recording, self._seeds.rng("bootstrap", call))

        shots_by_id: Counter[int] = Counter()
        for request, _ in recording.measurements:
            shots_by_id[request.id] += request.shots
        return _Results(
            np.full(len(samples), values, np.float64),
            np.full(len(samples), errors, np.float64),
            np.array([shots_by_id[sample.id] for sample in samples], np.int64),
        )


def _build_method(selector: str) -> tuple[Any, str]:
    """Return a method and its kind. An unknown name that looks like a path is a missing file."""
    try:
        return qembench.build_method(selector)
    except InputError as error:
        if re.match(r"[^\[]*[./\\]", selector) and str(error).startswith("unknown method"):
            raise InputError(f"there is no model file {selector}") from None
        raise


def _uses_and_shots(pubs: Sequence[EstimatorPub]) -> tuple[list[Use], list[int]]:
    """Return the circuit and observable of every element of the pubs, and the shots of each."""
    uses = [use for pub in pubs for use in pub_reading.circuits_and_observables(pub)]
    if not uses:
        raise InputError("there is no circuit to fit on")
    return uses, [pub_reading.shots_per_estimate(pub) for pub in pubs for _ in range(pub.size)]


def _predict(model: Model, samples: Sequence[Sample], backend: Backend) -> Any:
    """Return the model's answer. A method that skips raises `InputError` with its reason."""
    try:
        return model.predict(samples, Device(backend))
    except Skip as skip:
        reason = str(skip).replace("this task has none", "this backend publishes none")
        raise InputError(f"{model.label} cannot do this: it {reason}") from None
