import itertools
import pickle
from pathlib import Path

import numpy as np
import pymatching
import pytest
import stim

import qembench
from qembench.decoding import Dataset, Decoding, Problem, pack, unpack
from qembench.decoding._data import Meter
from qembench_qec import recurrent_decoder
from qembench_qec.dem import mechanisms
from qembench_qec.methods.mwpm import MWPM
from qembench_qec.methods.recurrent import Recurrent
from qembench_qec.methods.recurrent.beliefs import BeliefPropagation
from qembench_qec.methods.recurrent.matching import Matching
from qembench_qec.methods.trellis import Trellis
from qembench_qec.tasks.surface_memory import SurfaceMemory


def posteriors(errors, fired):
    """Each error's chance, by trying every set of errors."""
    sets = np.array(list(itertools.product([0, 1], repeat=len(errors))))
    chances = np.array([error.probability for error in errors])
    checks = mechanisms.incidence([error.whole.detectors for error in errors], len(fired))
    weights = np.where(sets, chances, 1 - chances).prod(axis=1)
    weights *= (checks @ sets.T % 2 == fired[:, None]).all(axis=0)
    return weights @ sets / weights.sum()


@pytest.mark.kernels
def test_beliefs_on_a_tree_are_near_the_exact_ones():
    text = "error(0.1) D0\nerror(0.2) D0 D1\nerror(0.05) D1\nerror(0.3) D1 D2\nerror(0.15) D2"
    errors = mechanisms.errors_of(stim.DetectorErrorModel(text))
    shots = np.array(list(itertools.product([False, True], repeat=3)))
    beliefs = BeliefPropagation(errors, [error.whole for error in errors], 3)(shots.T)
    exact = [posteriors(errors, shot) for shot in shots]
    np.testing.assert_allclose(beliefs.T, exact, atol=0.1)  # one of the ten iterations is off


@pytest.mark.kernels
def test_matching_finds_pymatchings_weight_for_each_outcome():
    model = SurfaceMemory(d=3, rounds=4, p=0.02).load(0).model
    errors = mechanisms.as_edges(mechanisms.errors_of(model))
    edges = list(dict.fromkeys(part for error in errors for part in error.parts))
    checks = mechanisms.incidence([edge.detectors for edge in edges], model.num_detectors)
    flips = mechanisms.incidence([edge.observables for edge in edges], 1)
    fired = model.compile_sampler(seed=0).sample(60)[0].T
    weights = np.random.default_rng(0).normal(3, 1.5, (len(edges), 60)).astype(np.float32)
    best, rival, gap = Matching(edges, model.num_detectors, 1)(fired, weights)

    ends = [min(edge.detectors) for edge in edges]
    decisive = Matching(edges, model.num_detectors, 1)._decisive[:, 0]
    relevant = decisive[ends]
    for matching in (best, rival):
        np.testing.assert_array_equal(
            (checks @ matching.view(np.uint8) % 2)[decisive], fired[decisive]
        )
    assert (flips @ (best ^ rival).view(np.uint8) % 2).all()
    np.testing.assert_allclose((weights * rival - weights * best).sum(axis=0), gap, atol=1e-3)

    with_outcome = np.vstack([checks.toarray()[decisive], flips.toarray()])[:, relevant]
    for shot in range(60):
        peer = pymatching.Matching.from_check_matrix(with_outcome, weights=weights[relevant, shot])
        totals = [peer.decode([*fired[decisive, shot], o], return_weight=True)[1] for o in (0, 1)]
        ours = [weights[relevant, shot] @ matching[relevant, shot] for matching in (best, rival)]
        assert ours == pytest.approx(sorted(totals), abs=1e-3)


@pytest.fixture(scope="module")
def data():
    return SurfaceMemory(d=3, rounds=2, p=0.008, shots=20_000).load(0)


def errors_of(data, method):
    return Decoding().evaluate(data, method, 0).counts["errors"]


def test_it_beats_matching(data):
    assert errors_of(data, Recurrent(base="matching", steps=40, width=8)) < errors_of(data, MWPM())


def test_without_recorded_shots_it_is_the_trellis(data):
    assert errors_of(data, Recurrent()) == errors_of(data, Trellis())


def test_weights_of_its_first_version_decode_as_they_did():
    saved = Path(__file__).with_name("recurrent-1.safetensors")
    data, method = SurfaceMemory(d=3, rounds=2, p=0.02).load(0), Recurrent(load=saved)
    method.fit(Problem(data, 0, Meter()))
    shots = np.random.default_rng(0).random((6, data.model.num_detectors)) < 0.2
    assert method._model.chances(pack(shots))[:, 0].tolist() == pytest.approx(
        [0.1948, 0.9657, 0.085, 0.3038, 0.3051, 0.0277], abs=1e-4
    )


def test_beliefs_stay_sound_where_errors_are_rare():
    quiet = SurfaceMemory(d=5, p=0.001, shots=500).load(0)
    assert errors_of(quiet, Recurrent(base="matching", steps=0, width=2)) <= 1


def test_without_hints_it_learns_a_parity_over_stabilizers_and_rounds():
    lines = [f"detector({2 * (k % 2)}, 0, {k // 2}) D{k}\nerror(0.2) D{k} L0" for k in range(4)]
    data = Dataset(model=stim.DetectorErrorModel("\n".join(lines)), test=500)
    assert errors_of(data, Recurrent(base="matching", steps=0, hints="none")) > 150
    assert (
        errors_of(
            data, Recurrent(base="matching", steps=80, width=8, hints="none", learning_rate=0.05)
        )
        < 25
    )


def test_fine_tuning_learns_what_the_model_lacks():
    places = "detector(0, 0, 0) D0\ndetector(2, 0, 0) D1\nerror(0.2) D0 L0\n"
    truth = stim.DetectorErrorModel(places + "error(0.2) D1 L0")
    shots = next(Dataset(model=truth, test=256).stream())
    recorded = Dataset(
        model=stim.DetectorErrorModel(places + "error(0.2) D1"),
        test=shots[:100],
        training=lambda: (shots[100:200], shots[200:]),
    )
    assert errors_of(recorded, Recurrent(steps=0, epochs=0)) > 10
    assert errors_of(recorded, Recurrent(steps=0, epochs=200, learning_rate=0.1)) == 0


def test_saved_weights_decode_alike_here_and_for_sinter(data, tmp_path):
    path, events = tmp_path / "weights.safetensors", next(data.stream()).detections
    trained, loaded = Recurrent(base="matching", steps=10, width=4, save=path), Recurrent(load=path)
    for method in (trained, loaded):
        method.fit(Problem(data, 0, Meter()))
    assert loaded._model.chances(events).equal(trained._model.chances(events))

    decoder = pickle.loads(pickle.dumps(recurrent_decoder(path)))
    compiled = decoder.compile_decoder_for_dem(dem=data.model)
    answers = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
    np.testing.assert_array_equal(answers, pack(trained.predict(events)))
    assert unpack(answers, 1).any()

    with pytest.raises(qembench.InputError, match=r"trained on \(16, 1\) detectors"):
        decoder.compile_decoder_for_dem(dem=SurfaceMemory(d=3).load(0).model)
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(qembench.InputError, match="cannot read the weights"):
        loaded.fit(Problem(data, 0, Meter()))


def test_a_run_that_saves_is_never_answered_from_the_store(tmp_path):
    path = tmp_path / "weights.safetensors"
    job = {"task": "surface-memory[shots=8]", "method": f'recurrent[steps=0,save="{path}"]'}
    for _ in range(2):
        assert qembench.run(**job, out=tmp_path)[0].status == "ok"
        path.unlink()
