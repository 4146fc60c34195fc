"""The checks that `qembench check` runs on mitigation methods and tasks.

Each raises `Breach` if the contract is broken, and its `Check` holds the advice for the author.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qembench import Breach, Check, Skip, Trial
from qembench.mitigation._data import Dataset, Split
from qembench.mitigation._device import Device
from qembench.mitigation._meter import OverBudget
from qembench.mitigation._phases import run_method, unmitigated
from qembench.mitigation._sample import Sample

_SMALL_BUDGET = 1000  # a tenth of the usual shots, to catch a method that assumes the usual number
_BATCH_TOLERANCE = 1e-4  # a network in float32 rounds differently in a batch of another size
_LABEL_TOLERANCE = 1e-6


def _estimates(trial: Trial, data: Dataset, samples: Sequence[Sample]) -> NDArray[np.float64]:
    """Fit a fresh instance of the method, and return its estimates of these samples."""
    with_samples = replace(data, test=Split(samples, np.zeros(len(samples))), fit_per_group=False)
    return run_method(with_samples, trial.method(), trial.seed).answers[0]


def _respects_a_smaller_budget(trial: Trial) -> None:
    """Check that the method takes its budget from `sample.shots`."""
    data = trial.data()
    _estimates(trial, data, [replace(s, shots=_SMALL_BUDGET) for s in data.test.samples])


def _takes_degenerate_inputs(trial: Trial) -> None:
    """Check that the method answers, or skips, on samples that give it nothing to work with."""
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import SparsePauliOp

    data = trial.data()
    sample = data.test.samples[0]
    plain = replace(sample, layers=(), series=None)
    width = sample.circuit.num_qubits
    unseen = QuantumCircuit(1)
    unseen.t(0)
    cases = {
        "a circuit with no gates": replace(plain, circuit=QuantumCircuit(width)),
        "the identity as its observable": replace(plain, observable=SparsePauliOp("I" * width)),
        "one qubit and a new gate": replace(plain, circuit=unseen, observable=SparsePauliOp("X")),
        "a budget of one shot": replace(plain, shots=1),
    }
    for name, case in cases.items():
        try:
            with suppress(Skip):
                _estimates(trial, data, [case])
        except Exception as error:
            raise Breach(f"on a lone sample with {name}") from error


def _ignores_the_batch(trial: Trial) -> None:
    """Check that half of the samples, in reverse order, get the estimates that they get in all."""
    data = trial.data()
    samples = data.test.samples
    whole = _estimates(trial, data, samples)[::-2]
    part = _estimates(trial, data, samples[::-2])
    if not np.allclose(whole, part, rtol=_BATCH_TOLERANCE, atol=_BATCH_TOLERANCE):
        moved = np.abs(whole - part).max()
        raise Breach(f"an estimate moved by {moved:.3g} when it came with other samples")


def _has_budgets_and_labels(trial: Trial) -> None:
    """Check that every test sample has shots, and a label that its observable could give."""
    data = trial.data()
    bounds = np.array([np.abs(sample.observable.coeffs).sum() for sample in data.test.samples])
    if not (np.abs(data.test.ideal) <= bounds * (1 + _LABEL_TOLERANCE)).all():
        raise Breach("an ideal test value is NaN, or larger than its observable allows")
    if min(sample.shots for sample in data.test.samples) < 1:
        raise Breach("a test sample has no shots")


def _has_separate_splits(trial: Trial) -> None:
    """Check that no test sample is also a labelled one."""

    def content(sample: Sample) -> str:
        circuit = sample.circuit
        steps = [(s.name, s.params, [circuit.find_bit(q).index for q in s.qubits]) for s in circuit]
        return repr((steps, sample.observable.to_list()))

    data = trial.data()
    seen = {content(s) for split in (data.train, data.validation) for s in split.samples}
    shared = sum(content(sample) in seen for sample in data.test.samples)
    if shared:
        raise Breach(f"{shared} test samples are also training or validation samples")


def _measures_alike_in_any_batch(trial: Trial) -> None:
    """Check that a sample's noisy value does not depend on which others are measured with it."""
    data = trial.data()
    part = Device((data.drifted or data.backend)()).expectations(data.test.samples[::-2])
    if not np.array_equal(unmitigated(data)[::-2], part):
        raise Breach("a sample's noisy value changed when it came with other samples")


OF_METHODS = (
    Check(
        "budget",
        _respects_a_smaller_budget,
        "Spend at most sample.shots on each estimate. Every call to the device spends the shots "
        "of the samples passed, so divide them: dataclasses.replace(sample, shots=...).",
        owns=(OverBudget,),
    ),
    Check(
        "degenerate inputs",
        _takes_degenerate_inputs,
        "Return a finite value, such as the noisy one, or raise qembench.Skip with the reason.",
    ),
    Check(
        "batch independence",
        _ignores_the_batch,
        "Take statistics in fit, never over the samples that predict gets; put networks in eval "
        "mode; and seed each sample's draws with sample.id.",
    ),
)
OF_TASKS = (
    Check(
        "budget and labels",
        _has_budgets_and_labels,
        "Give every Sample shots of at least 1, and as its label the noiseless expectation value.",
    ),
    Check(
        "separate splits",
        _has_separate_splits,
        "Draw each split's circuits apart, and keep those that share parameters on one side.",
    ),
    Check(
        "batch independence",
        _measures_alike_in_any_batch,
        "Seed the backend's shot noise from each request's id, not from one running generator.",
    ),
)
