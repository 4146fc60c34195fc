"""Small error models whose logical error rates are known exactly, to test splitting against."""

import numpy as np
import stim
from scipy.stats import binom

from qembench.decoding import Dataset, Decoding, pack, unpack


def split(model, decoder, seed=0, **options):
    """The outcome of splitting, computed in this process."""
    data = Dataset(model=model, test=1, seed=seed, sampling="splitting", **options)
    return Decoding().evaluate(data, decoder, seed)


def repetition_code(distance, p):
    lines = [f"error({p}) D0 L0", f"error({p}) D{distance - 2}"]
    lines += [f"error({p}) D{k} D{k + 1}" for k in range(distance - 2)]
    return stim.DetectorErrorModel("\n".join(lines))


def repetition_rate(distance, p):
    """Matching fails exactly when most of the bits flip."""
    return binom.sf(distance // 2, distance, p)


def hypergraph(p, seed=0, faults=20, detectors=12, observables=3):
    """Random errors with unequal probabilities, each of which fires three to five detectors."""
    rng = np.random.default_rng(seed)
    lines = [f"detector D{detectors - 1}", f"logical_observable L{observables - 1}"]
    for _ in range(faults):
        targets = [f"D{k}" for k in rng.choice(detectors, rng.integers(3, 6), replace=False)]
        targets += [f"L{k}" for k in np.flatnonzero(rng.random(observables) < 0.4)]
        lines.append(f"error({p * rng.uniform(0.3, 3)}) {' '.join(targets)}")
    return stim.DetectorErrorModel("\n".join(lines))


def distribution(model):
    """The probability of each outcome, summed over all sets of errors: (flips, syndromes)."""
    outcomes = np.arange(2 ** (model.num_detectors + model.num_observables))
    probabilities = (outcomes == 0).astype(float)
    for error in model.flattened():
        if error.type == "error":
            mask = 0
            for target in error.targets_copy():
                if not target.is_separator():
                    offset = model.num_detectors if target.is_logical_observable_id() else 0
                    mask ^= 1 << (offset + target.val)
            (p,) = error.args_copy()
            probabilities = (1 - p) * probabilities + p * probabilities[outcomes ^ mask]
    return probabilities.reshape(2**model.num_observables, -1)


def bits_of(numbers, count):
    return (numbers[:, None] >> np.arange(count)) & 1 == 1


def numbers_of(packed, count):
    return unpack(packed, count) @ (1 << np.arange(count))


def exact_rate(model, decoder):
    """The logical error rate of a fitted decoder, from its answer to every possible syndrome."""
    probabilities = distribution(model)
    syndromes = np.flatnonzero(probabilities.any(axis=0))
    answers = np.asarray(decoder.predict(pack(bits_of(syndromes, model.num_detectors))))
    probabilities[numbers_of(answers, model.num_observables), syndromes] = 0
    return probabilities.sum()


class Lookup:
    """The maximum-likelihood decoder, as a table."""

    def fit(self, problem):
        model = problem.model
        self.detectors = model.num_detectors
        self.table = pack(bits_of(distribution(model).argmax(axis=0), model.num_observables))

    def predict(self, detections):
        return self.table[numbers_of(detections, self.detectors)]
