"""What a row of splitting says of the code's distance, and of a decoder that loses it."""

import itertools

import numpy as np
import pytest
import stim

from qembench import Row
from qembench.decoding import Dataset, Decoding
from qembench.decoding._splitting import descent
from qembench.decoding._splitting.distance import is_shortest
from qembench.decoding._splitting.faults import FaultModel

HAMMING_CODE = """
    error(0.01) D0 L0
    error(0.01) D1 L0
    error(0.01) D0 D1 L0
    error(0.01) D2
    error(0.01) D0 D2
    error(0.01) D1 D2
    error(0.01) D0 D1 D2
"""


@pytest.mark.parametrize("seed", range(20))
def test_listing_halves_agrees_with_brute_force(seed):
    errors = np.random.default_rng(seed).random((9, 9)) < 0.45
    targets = np.array([*(f"D{k}" for k in range(7)), "L0", "L1"])
    model = stim.DetectorErrorModel("\n".join(f"error(0.1) {' '.join(targets[e])}" for e in errors))
    subsets = np.array(list(itertools.product((0, 1), repeat=9)))
    flips = subsets @ errors % 2
    is_logical = ~flips[:, :7].any(axis=1) & flips[:, 7:].any(axis=1)
    distance = subsets[is_logical].sum(axis=1).min(initial=10)
    for length in range(1, 9):
        assert is_shortest(FaultModel(model), length) == (length <= distance)


def test_too_many_halves_prove_nothing():
    model = FaultModel(stim.DetectorErrorModel("repeat 500 {\nerror(0.1) D0\nshift_detectors 1\n}"))
    assert is_shortest(model, 3)
    assert not is_shortest(model, 5)


@pytest.mark.kernels
def test_hyperedges_get_a_distance_and_the_kept_shot_has_the_certain_errors(monkeypatch):
    class ErrsOnTheHyperedge:
        def predict(self, detections):
            return np.isin(detections, [0b1001, 0b1010, 0b1011, 0b1111])

    monkeypatch.setattr(descent, "_STEP", 0.25)
    model = stim.DetectorErrorModel(HAMMING_CODE + "error(1) D3")
    data, decoder = Dataset(model=model, test=1, sampling="splitting"), ErrsOnTheHyperedge()
    kind = Decoding()
    runs = {range(k, k + 1): kind.part(data, decoder, range(k, k + 1)) for k in range(2)}
    outcome = kind.combine(kind.extent(data), kind.train(data, decoder, 0), runs)
    assert (outcome.counts["fewest_faults"], outcome.counts["distance"]) == (1, 3)
    details = outcome.provenance["splitting"]
    assert details["lightest_failure"] == ["D0 D1 D2"]
    assert details["lightest_shot"] == {"detectors": [0, 1, 2, 3], "observables": []}


@pytest.mark.parametrize(
    ("counts", "remark"),
    [
        ({"fewest_faults": 2, "distance": 5}, "mine loses distance: it fails on a set of 2 faults"),
        ({"fewest_faults": 1, "distance_at_most": 6}, "mine may lose distance: it fails on a sing"),
        ({"fewest_faults": 0, "distance": 1}, "mine fails on a shot without any fault"),
        ({"fewest_faults": 3, "distance": 6}, None),
        ({"fewest_faults": 3}, None),
    ],
)
def test_the_board_says_how_sure_it_is_that_distance_is_lost(counts, remark):
    row = Row(
        task="task",
        method="mine",
        seed=0,
        profile="standard",
        status="ok",
        counts={"direct_shots": 512, "direct_discards": 0, **counts},
        provenance={"splitting": {"relative_error": 0.05, "precision": 0.1}},
    )
    remarks = Decoding().remarks([row])[1:]
    assert [line.startswith(remark) for line in remarks] == ([True] if remark else [])
