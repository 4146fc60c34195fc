"""Any mitigation method, behind Qiskit's estimator interface. See docs/estimator.md."""

import functools
import os
import re
import threading
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, Self

from qiskit.primitives import BaseEstimatorV2, PrimitiveJob, PrimitiveResult, PubResult
from qiskit.primitives.containers import EstimatorPubLike
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.providers import BackendV2

import qembench
from qembench import InputError, Model
from qembench.abilities import has
from qembench.mitigation import Learns, Prepares
from qembench_qem.estimator import pubs as pub_reading
from qembench_qem.estimator.call import Call
from qembench_qem.estimator.connection import BackendFactory, Connection
from qembench_qem.estimator.cost import Cost, planned_shots
from qembench_qem.estimator.estimates import estimate, predict
from qembench_qem.estimator.job import EstimatorJob, cancelling_on_interrupt, require_not_cancelled
from qembench_qem.estimator.mirrors import Mirrors
from qembench_qem.estimator.results import Results
from qembench_qem.estimator.seeds import Seeds
from qembench_qem.estimator.sharing import SharingBackend
from qembench_qem.hardware.jobs import BatchPlan

_DEFAULT_COPIES = 100
_DEFAULT_SHOTS_PER_COPY = 2000

# Methods share global random generators and the harness's notes, so only one may run at a time.
_METHOD_LOCK = threading.RLock()


class Estimator(BaseEstimatorV2):
    """Gives mitigated expectation values of circuits, transpiled or not.

    Args:
        backend: Any Qiskit `BackendV2`. Unless it is one of Qiskit's or Aer's simulators, or a
            fake backend, its shots are taken to cost money.
        model: A `qembench.Model` or its file; or a method, as a selector or an object. A method
            that learns is fitted on mirror copies of the first circuits, unless `fit` came before.
        default_precision: An estimate gets 1 / precision² shots, for all its method's circuits.
            The observables of one circuit share them, as far as they commute qubit by qubit.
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
        model: object = "auto",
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
        self._has_warned_of_bias = False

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
            coerced = [self._coerce(pub, None) for pub in bound]
            call = self._call(coerced, self._seeds, fit=(int(copies), int(shots)))
            fit = self._fitter(call, self._seeds, copies, shots)
            if self.max_shots is not None and (self._learns or self._prepares):
                self._require_within_cap(call, fit)
            self.model = fit(self._connection.backends(call.line))
            self._seeds.count_answer(call.digest)
        return self

    def run(
        self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None
    ) -> PrimitiveJob[PrimitiveResult[PubResult]]:
        """Start a job. Each of its results has `evs` and `stds`, and its doubts in its metadata.

        After the job's `cancel`, or Ctrl-C during its `result`, it sends nothing more.
        """
        coerced = [self._coerce(pub, precision) for pub in pubs]
        return EstimatorJob(functools.partial(self._run, coerced))

    def quote(self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None) -> Cost:
        """Return the shots, jobs and minutes that `run` would spend next. Nothing is sent.

        That includes fitting, if it is still to do, and leaves out counts that the ledger has.
        The method is rehearsed on made-up values, so the quote is exact unless it chooses its
        circuits by what it measures.

        Raises:
            InputError: The method cannot run these pubs, or breaks on the made-up values.
        """
        coerced = [self._coerce(pub, precision) for pub in pubs]
        if not any(pub.size for pub in coerced):
            return Cost.of([], fit_shots=0)
        plans: list[BatchPlan] = []
        with _METHOD_LOCK, warnings.catch_warnings(action="ignore"):  # The run gives its own.
            seeds = self._seeds.preview()
            call = self._call(coerced, seeds)
            backends = self._connection.rehearse(call.line, plans, timed=True)
            try:
                model = self.model or self._fitter(call, seeds)(backends)
                fit_shots = planned_shots(plans)
                predict(model, call.samples, SharingBackend(backends(), call.samples))
            except (ArithmeticError, ValueError) as error:
                if isinstance(error, InputError):
                    raise
                raise InputError(
                    f"there is no quote, since the method breaks on made-up values: {error!r}. "
                    "max_shots still limits a run"
                ) from error
        return Cost.of(plans, fit_shots)

    def _coerce(self, pub: EstimatorPubLike, precision: float | None) -> EstimatorPub:
        return pub_reading.coerce(pub, self.default_precision if precision is None else precision)

    def _call(
        self, pubs: Sequence[EstimatorPub], seeds: Seeds, fit: tuple[int, int] | None = None
    ) -> Call:
        fitted_on = self.model.about["device"] if self.model else {}
        return Call.of(pubs, self._connection, seeds, fitted_on, fit)

    def _run(self, pubs: Sequence[EstimatorPub]) -> tuple[PrimitiveResult[PubResult], list[str]]:
        """Estimate all the pubs together. Return a result for each, and the warnings to give."""
        with _METHOD_LOCK:
            require_not_cancelled()
            spent_before = self.shots_spent
            results = Results.empty()
            if any(pub.size for pub in pubs):
                results = self._fit_and_estimate(pubs)
            spent = self.shots_spent - spent_before

        pub_results, start = [], 0
        for pub in pubs:
            pub_results.append(results.of_pub(pub, start))
            start += pub.size
        metadata = {
            "version": 2,
            "method": self.model.label if self.model else None,
            "shots": spent,
            # Counts from the ledger serve an estimate without being spent again.
            "fit_shots": max(spent - results.shots(slice(None)), 0),
        }
        to_give = results.flag_warnings(slice(None))
        if not self._has_warned_of_bias and (bias_warnings := results.bias_warnings(slice(None))):
            self._has_warned_of_bias = True
            to_give += bias_warnings
        return PrimitiveResult(pub_results, metadata), to_give

    def _fit_and_estimate(self, pubs: Sequence[EstimatorPub]) -> Results:
        """Estimate every element of the pubs, after fitting the method if that is still to do."""
        connection, max_shots = self._connection, self._connection.cap.max_shots
        will_learn = self.model is None and self._learns
        if will_learn and connection.is_paid and max_shots is None:
            raise InputError(
                f"fitting would run up to {_DEFAULT_COPIES} circuits of "
                f"{_DEFAULT_SHOTS_PER_COPY:,} shots each, and any with which the method measures "
                "the device, on a backend that is not known to be a simulator; call fit() first, "
                "or give max_shots. quote() gives the cost"
            )
        call = self._call(pubs, self._seeds)
        samples, model = call.samples, self.model
        if model is None:
            fit = self._fitter(call, self._seeds)

        def fit_and_predict(backends: BackendFactory) -> None:
            predict(model or fit(backends), samples, SharingBackend(backends(), samples))

        # An estimate keeps to its own shots. Only fitting and preparing take an unknown number.
        total = self.shots_spent + sum(sample.shots for sample in samples)
        if max_shots is not None and (will_learn or self._prepares or total > max_shots):
            self._require_within_cap(call, fit_and_predict)
        backends = connection.backends(call.line)
        self.model = model or fit(backends)
        rng = self._seeds.rng("bootstrap", call.digest)
        results = estimate(self.model, samples, SharingBackend(backends(), samples), rng)
        require_not_cancelled()  # Nobody gets these results, so the same call may reuse the counts.
        self._seeds.count_answer(call.digest)
        return results

    def _fitter(
        self,
        call: Call,
        seeds: Seeds,
        copies: int = _DEFAULT_COPIES,
        shots: int = _DEFAULT_SHOTS_PER_COPY,
    ) -> Callable[[BackendFactory], Model]:
        """Return a function that fits the method, with the same circuits at every call."""
        seed = int(seeds.rng("fit", call.digest).integers(2**31))

        def fit(backends: BackendFactory) -> Model:
            task = Mirrors.of(call.samples, backends, copies if self._learns else 0, shots)
            return qembench.fit(task=task, method=self._method, seed=seed)

        return fit

    def _require_within_cap(self, call: Call, work: Callable[[BackendFactory], object]) -> None:
        """Rehearse `work`, and refuse it before its first shot if it would pass `max_shots`.

        A method may break on made-up values and yet work on measured ones. Then only the batches
        up to that point are known. The cap is checked again when each batch is really sent.
        """
        plans: list[BatchPlan] = []
        backends = self._connection.rehearse(call.line, plans)
        try:
            with warnings.catch_warnings(action="ignore"):  # The real run gives its own.
                work(backends)
        except Exception as error:
            if isinstance(error, InputError):
                raise
        try:
            self._connection.require_within_cap(plans)
        except InputError as error:
            advice = "Raise max_shots, or ask for less precision"
            if self._learns:
                advice = "Raise max_shots, or call fit() with fewer copies or shots"
            raise InputError(f"{error}. {advice}") from None


def _build_method(selector: str) -> tuple[Any, str]:
    """Return a method and its kind. An unknown name that looks like a path is a missing file."""
    try:
        return qembench.build_method(selector)
    except InputError as error:
        if re.match(r"[^\[]*[./\\]", selector) and str(error).startswith("unknown method"):
            raise InputError(f"there is no model file {selector}") from None
        raise
