"""Folders in Google's two layouts, written here from simulated shots."""

import json
import re

import numpy as np
import pytest
import stim

import qembench
from qembench._contract.journal import Journal, recording
from qembench.decoding import Sampler, pack
from qembench_qec.dem import mechanisms, prior


def lines(bits):
    return "".join(f"{int(bit)}\n" for bit in bits.ravel())


@pytest.fixture
def experiment(write, memory):
    """Writes a folder whose one shipped prediction is wrong on shots 0 to 6: on 3 odd ones."""

    def experiment(layout, rounds=3, shots=400):
        circuit = memory(rounds)
        sampler = circuit.compile_detector_sampler(seed=rounds)
        events, flips = sampler.sample(shots, separate_observables=True)
        predicted = flips ^ (np.arange(shots) < 7)[:, None]
        if layout == "sycamore":
            folder = f"set/surface_code_bX_d3_r{rounds:02}_center_3_5"
            files = {
                "circuit_noisy.stim": circuit,
                "circuit_detector_error_model.dem": circuit.detector_error_model(
                    decompose_errors=True
                ),
                "obs_flips_actual.01": lines(flips),
                "obs_flips_predicted_by_theirs.01": lines(predicted),
                "properties.yml": f"basis: X\nrounds: {rounds}\ndistance: 3\n",
            }
        else:
            folder = f"set/d3_at_q4_5/X/r{rounds:02}"
            files = {
                "circuit_noisy_si1000.stim": circuit,
                "obs_flips_actual.b8": pack(flips).tobytes(),
                "decoding_results/theirs/obs_flips_predicted.b8": pack(predicted).tobytes(),
                "decoding_results/theirs/error_model.dem": "error(0.1) D0 L0",
                "metadata.json": json.dumps({"basis": "X", "rounds": rounds, "distance": 3}),
            }
        files["circuit_ideal.stim"] = circuit.without_noise()
        for name, content in files.items():
            write(f"{folder}/{name}", content)
        return write(f"{folder}/detection_events.b8", pack(events).tobytes()).parent, pack(events)

    return experiment


@pytest.mark.parametrize("layout", ["sycamore", "willow"])
def test_even_shots_train_and_odd_shots_test(load, experiment, layout):
    folder, events = experiment(layout)
    data = load(folder)
    assert np.array_equal(data.test.detections, events[1::2])
    assert np.array_equal(np.vstack([part.detections for part in data.training()]), events[::2])
    assert data.rounds == 3


@pytest.mark.parametrize("layout", ["sycamore", "willow"])
def test_a_parent_folder_gives_boards_and_an_error_per_cycle(experiment, tmp_path, layout):
    for rounds in (3, 5, 9):
        experiment(layout, rounds, shots=6000)
    options = {"out": tmp_path / "out", "jobs": 1, "progress": False}
    rows = qembench.run(task=tmp_path / "set", method="mwpm", **options)
    assert [row.counts["errors"] for row in rows if row.method == "recorded[name=theirs]"] == [
        3
    ] * 3
    assert len({row.task for row in rows}) == 3
    per_round = rows[-2].metrics["logical_error_rate_per_round"].value
    fitted = float(re.search(r"mwpm, d=3 \w+: error per cycle (\S+)", str(rows))[1])
    assert fitted == pytest.approx(per_round, rel=0.3)
    assert "Google Quantum AI" in str(rows)
    assert str(tmp_path) not in str([row.to_dict() for row in rows])


def test_only_the_model_fitted_on_even_shots_is_used(load, experiment, memory):
    folder, _ = experiment("sycamore")
    even, odd = (memory(p=p).detector_error_model() for p in (0.02, 0.03))
    even.to_file(folder / "pij_from_even_for_odd.dem")
    odd.to_file(folder / "pij_from_odd_for_even.dem")
    assert load(f"google-qec[path='{folder}',prior=fitted]").model == even
    assert load(folder).model != even


def test_our_own_fit_does_not_see_the_odd_shots(load, experiment):
    folder, events = experiment("willow")
    task = f"google-qec[path='{folder}',prior=fitted]"
    before = load(task).model
    assert before != load(folder).model
    events[1::2] = 255
    (folder / "detection_events.b8").write_bytes(events.tobytes())
    assert load(task).model == before


def test_the_fit_recovers_a_model_from_a_wrong_start():
    text = "error({}) D0 L0\nerror({}) D0 D1\nerror({}) D1 D2 ^ D3\nerror({}) D2\nerror({}) D3"
    truth = [0.02, 0.05, 0.01, 0.08, 0.03]
    shots = Sampler(stim.DetectorErrorModel(text.format(*truth)), seed=0).sample(200_000)
    fitted = prior.fitted(stim.DetectorErrorModel(text.format(*[0.005] * 5)), shots.detections)
    assert [e.probability for e in mechanisms.errors_of(fitted)] == pytest.approx(truth, rel=0.08)


def test_a_renamed_folder_takes_its_rounds_from_its_properties(load, experiment, tmp_path):
    folder = experiment("sycamore", rounds=5)[0].rename(tmp_path / "mine")
    (folder / "properties.yml").write_bytes("basis: X\r\nrounds: 5 # n\r\n".encode("utf-16"))
    assert load(folder).rounds == 5
    (folder / "properties.yml").unlink()
    assert load(folder).rounds is None


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("detection_events.b8", None, "has no detection_events.b8"),
        ("obs_flips_actual.b8", None, "has no obs_flips_actual"),
        ("circuit_noisy_si1000.stim", None, "circuit_noisy_si1000.stim"),
        ("decoding_results/theirs/obs_flips_predicted.b8", bytes(9), "400 shots.*holds 9"),
        ("detection_events.b8", bytes(1199), "1199 bytes.*24 detectors"),
        ("metadata.json", b"{", "metadata.json is not a JSON object"),
        ("metadata.json", b'{"rounds": 0}', "rounds must be a whole number above 0"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_damaged_folder_is_refused(load, experiment, name, content, message):
    folder, _ = experiment("willow")
    (folder / name).unlink()
    if content:
        (folder / name).write_bytes(content)
    with pytest.raises(qembench.InputError, match=message):
        load(folder)


@pytest.mark.parametrize(
    ("layout", "name", "text"),
    [
        ("willow", "metadata.json", '{"basis": "X", "cycles": 5, "distance": 3}'),
        ("willow", "metadata.json", '{"Basis": "X", "Cycles": 5.0, "Distance": "3"}'),
        ("sycamore", "properties.yml", "basis: X\ncycles: 5\ndistance: 3\n"),
    ],
)
def test_metadata_may_call_the_rounds_cycles(load, experiment, tmp_path, layout, name, text):
    folder = experiment(layout, rounds=5)[0].rename(tmp_path / "mine")
    (folder / name).write_text(text)
    data = load(folder)
    assert (data.rounds, data.sweep.distance) == (5, 3)


def test_the_likelihood_prior_follows_its_code_and_force(load, experiment, tmp_path, monkeypatch):
    from qembench_qec.trellis import likelihood

    task = f"google-qec[path='{experiment('willow')[0]}',prior=likelihood]"

    def prior_with(p, **run):
        model = stim.DetectorErrorModel(f"error({p}) D23 L0")
        monkeypatch.setattr(likelihood, "refitted", lambda *arguments: model)
        with recording(Journal(workspace=tmp_path / "workspace", **run)):
            return load(task).model[0].args_copy()[0]

    assert prior_with(0.1, code_digest="a") == 0.1
    assert prior_with(0.2, code_digest="a") == 0.1
    assert prior_with(0.3, code_digest="b") == 0.3
    assert prior_with(0.4, code_digest="b", forced_run="run") == 0.4
