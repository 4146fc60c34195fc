"""Inputs that have tripped other tools."""

import json
import math
import subprocess
import sys
from dataclasses import astuple

import numpy as np
import pytest
import stim

import qembench
from qembench.decoding import Dataset, Shots, pack, unpack

MATCHING = ["mwpm", "mwpm-correlated", "belief-matching", "sinter[decoder=pymatching]"]
HYPERGRAPH = ["bposd", "tesseract"]


def one_shot(model, detections, observables):
    shot = Shots(pack([detections]), pack([observables]))
    return Dataset(model=stim.DetectorErrorModel(model), test=shot)


@pytest.mark.parametrize("method", MATCHING + HYPERGRAPH)
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("lines", "flip"),
    [
        (["error(0.001) D0 L0", "error(0.01) D0"], 0),
        (["error(0.01) D0 L0", "error(0.001) D0"], 1),
        (["error(0.006) D0 L0", "error(0.006) D0 L0", "error(0.01) D0"], 1),
        (["error(0.001) D0 L0 ^ D1", "error(0.01) D0", "error(0.01) D1"], 0),
    ],
)
def test_of_twin_errors_the_likelier_wins_in_either_order(score, method, order, lines, flip):
    assert score(one_shot("\n".join(lines[::order]), [1], [flip]), method).counts["errors"] == 0


@pytest.mark.parametrize(
    "method", [*MATCHING, "sinter[decoder=beliefmatching:BeliefMatchingSinterDecoder]"]
)
def test_matching_skips_a_hyperedge(score, method):
    if "beliefmatching" in method:
        pytest.importorskip("beliefmatching")
    with pytest.raises(qembench.Skip, match=r"more than two detectors.*D0 D1 D2 L0"):
        score(one_shot("error(0.1) D0 D1 D2 L0", [1, 1, 1], [1]), method)


@pytest.mark.parametrize("method", HYPERGRAPH)
def test_other_decoders_take_a_hyperedge(score, method):
    assert score(one_shot("error(0.1) D0 D1 D2 L0", [1, 1, 1], [1]), method).counts["errors"] == 0


@pytest.mark.parametrize("count", [2, 12, 70])
@pytest.mark.parametrize("method", ["trivial", *MATCHING, *HYPERGRAPH])
def test_every_observable_is_scored(load, score, write, count, method):
    lines = [f"error(0.1) D{k} L{k}" for k in range(count)] + [f"error(0.2) L{count - 1}"]
    data = load(f"stim-file[dem='{write('many.dem', chr(10).join(lines))}',shots=500]")
    outcome = score(data, method)
    *others, last = outcome.samples["observable_errors"]
    assert len(others) == count - 1
    assert last > 60
    if method == "trivial":
        assert min(others) > 20
    else:
        assert (max(others), last) == (0, outcome.counts["errors"])


def test_a_network_predicts_the_seventieth_observable(score, write):
    path = write("many.dem", "error(0.3) D0 L69\nerror(0.3) D1 L5")
    outcome = score(f"stim-file[dem='{path}',shots=300]", "gcn[steps=80,batch=32,depth=1]")
    assert outcome.counts["errors"] == 0


@pytest.mark.parametrize("detectors", [5, 8, 13])
def test_observables_appended_to_a_b8_record(load, write, detectors):
    bits = np.random.default_rng(0).random((50, detectors + 4)) < 0.5
    dem = write("model.dem", f"error(0.1) D{detectors - 1} L3")
    shots = load(f"stim-file[dem='{dem}',detections='{write('a.b8', pack(bits).tobytes())}']").test
    assert np.array_equal(unpack(shots.detections, detectors), bits[:, :detectors])
    assert np.array_equal(shots.observables, pack(bits[:, detectors:]))


def test_a_b8_file_of_the_wrong_size_gives_both_numbers(cli, write):
    write("model.dem", "error(0.1) D19 L0")
    write("shots.b8", bytes(100))
    done = cli("run", "--task", "stim-file[dem=model.dem,detections=shots.b8]", "--method", "mwpm")
    assert done.returncode == 2
    assert "shots.b8 has 100 bytes" in done.stderr
    assert "3 bytes that 20 detectors and 1 observable take" in done.stderr


def test_shot_counts_that_differ_give_both_numbers(load, write):
    dem, events = write("model.dem", "error(0.1) D0 L0"), write("events.b8", bytes(7))
    flips = write("flips.01", "0\n" * 9)
    with pytest.raises(qembench.InputError, match=r"events.b8 holds 7 shots.*flips.01 holds 9"):
        load(f"stim-file[dem='{dem}',detections='{events}',observables='{flips}']")


@pytest.mark.parametrize("method", ["trivial", *MATCHING, *HYPERGRAPH, "unet", "gcn"])
@pytest.mark.parametrize("task", ["planar[d=3,p=0,shots=50]", "surface-memory[p=0,shots=50]"])
def test_no_noise_gives_no_errors_and_an_upper_bound(score, task, method):
    method += "[steps=30,batch=8]" * (method in ("unet", "gcn"))
    rate = score(task, method, "smoke").metrics["logical_error_rate"]
    assert rate.value == 0 < rate.high


@pytest.mark.parametrize("method", [*MATCHING, *HYPERGRAPH])
def test_an_error_that_always_happens(score, write, method):
    path = write("sure.dem", "error(1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1")
    task = f"stim-file[dem='{path}',shots=200]"
    assert score(task, method).counts["errors"] == 0


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.dem", "error(0.1) L0", "no detectors"),
        ("a.dem", "error(0.1) D0", "no observables"),
        ("a.dem", "", "no detectors"),
        ("a.stim", "X_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]", "no detectors"),
        ("a.stim", "X_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]", "no observables"),
    ],
)
def test_nothing_to_decode_is_said_clearly(load, write, name, text, message):
    with pytest.raises(qembench.InputError, match=f"{name} has {message}"):
        load(write(name, text))


PLACES = {
    "none": lambda k: "",
    "one": lambda k: f"({k})",
    "three": lambda k: f"({k % 2}, {k // 2}, 0)",
    "four": lambda k: f"({k % 2}.5, {k // 2}, 0, {k})",
    "fifteen": lambda k: f"({'9, 9, 1, ' * (k + 1)}{k % 2}, {k // 2}, 0)",
    "all equal": lambda k: "(1, 1, 1)",
    "some": lambda k: f"({k}, 0)" * (k > 0),
}


@pytest.mark.parametrize("network", ["unet", "gcn"])
@pytest.mark.parametrize("places", PLACES)
def test_networks_take_any_coordinates_or_say_why_not(score, write, network, places):
    lines = [f"detector{PLACES[places](k)} D{k}\nerror(0.2) D{k}" for k in range(4)]
    path = write("model.dem", "\n".join(lines) + " L0")
    task, method = f"stim-file[dem='{path}',shots=200]", f"{network}[steps=60,batch=64,depth=1]"
    if network == "unet" and places in ("none", "some"):
        with pytest.raises(qembench.Skip, match="needs detector coordinates"):
            score(task, method)
    else:
        assert score(task, method).counts["errors"] == 0


@pytest.mark.parametrize("places", PLACES)
def test_recurrent_takes_any_coordinates_or_says_why_not(score, write, places):
    lines = [f"detector{PLACES[places](k)} D{k}\nerror(0.2) D{k}" for k in range(4)]
    path = write("model.dem", "\n".join(lines) + " L0")
    task, method = f"stim-file[dem='{path}',shots=200]", "recurrent[steps=2,width=2]"
    if places in ("none", "some"):
        with pytest.raises(qembench.Skip, match="needs coordinates"):
            score(task, method)
    else:
        assert score(task, method).counts["errors"] == 0


@pytest.mark.parametrize(
    "errors",
    [
        "error(1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1",
        "error(0) D0 L0",
        "error(0.2) D0 D1 L0",  # no boundary
        "error(0.2) D0 L1\nerror(0.2) D1 L69",
        "error(0.3) D0 D1 D2 L0",
    ],
)
def test_recurrent_decodes_odd_models(score, write, errors):
    path = write("model.dem", "".join(f"detector({k}, 0, 0) D{k}\n" for k in range(3)) + errors)
    method = f"recurrent[steps={40 if 'D2' in errors else 2},width=4,learning_rate=0.03]"
    assert score(f"stim-file[dem='{path}',shots=200]", method).counts["errors"] == 0


def test_scattered_coordinates_are_no_grid(score, write):
    lines = [f"detector({k}, {k}, {k}) D{k}\nerror(0.1) D{k} L0" for k in range(20)]
    with pytest.raises(qembench.Skip, match="no grid"):
        score(write("model.dem", "\n".join(lines)), "cnn")


def test_an_odd_file_name_is_a_task(cli, write, memory):
    name = "r=3,d=3, nkd=[[72,12,6]] a|b.stim"
    write(name, memory())
    done = cli("run", "--task", name, "--method", "mwpm", "--profile", "smoke", "--json")
    assert done.rows["mwpm"]["status"] == "ok"
    again = cli(
        "run",
        "--task",
        done.rows["mwpm"]["task"],
        "--method",
        "mwpm",
        "--profile",
        "smoke",
        "--json",
    )
    assert again.rows == done.rows


def test_jobs_change_nothing_and_need_no_main_guard(write, tmp_path):
    script = write(
        "script.py",
        """import json, qembench
for jobs in (1, 2):
    tasks = ["planar[d=3,shots=3000]", "surface-memory[shots=3000]"]
    rows = qembench.run(task=tasks, method=["mwpm", "trivial"], jobs=jobs, out=f"out{jobs}")
    print(json.dumps([[row.counts, rows.samples(row)["failed"].tolist()] for row in rows]))
""",
    )
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, check=True)
    one, two = map(json.loads, done.stdout.splitlines())
    assert one == two
    assert [counts["errors"] > 20 for counts, _ in one] == [True] * 4


@pytest.mark.parametrize("p", [0.5, 0.9, 1])
def test_a_rate_past_one_half_has_a_rate_per_round(score, write, p):
    path = write("model.dem", f"error({p}) D0 L0")
    metrics = score(f"stim-file[dem='{path}',rounds=5,shots=1000]", "trivial").metrics
    value, low, high = astuple(metrics["logical_error_rate_per_round"])
    assert all(map(math.isfinite, (value, low, high)))
    assert 0 < low <= value <= high == 0.5
