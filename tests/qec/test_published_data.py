"""Third-party files, against the results that come with them."""

import pytest

import qembench
from qembench import Recorded
from qembench.decoding import Decoding

NAMES = ("pymatching", "correlated_matching", "belief_matching", "tensor_network_contraction")
SYCAMORE = {
    "d3_r01": (417, 416, 420, 416),
    "d3_r03": (2322, 2143, 2037, 1949),
    "d3_r05": (3935, 3607, 3266, 3180),
    "d3_r11": (7371, 7047, 6406, 6232),
    "d3_r25": (10795, 10454, 10103, 10025),
    "d5_r01": (236, 235, 229, 225),
    "d5_r03": (2032, 1778, 1552, 1401),
    "d5_r05": (3692, 3263, 2830, 2693),
}


@pytest.mark.parametrize("name", SYCAMORE)
def test_sycamore_has_googles_counts(third_party_data, load, score, name):
    (folder,) = third_party_data.glob(f"sycamore/*{name}*")
    data = load(folder)
    recorded = [Decoding().evaluate(data, Recorded(each), 0).counts for each in NAMES]
    assert tuple(counts["errors"] for counts in recorded) == SYCAMORE[name]
    assert recorded[0]["shots"] == 25_000
    slack = 60 if name == "d3_r25" else 0
    assert score(data, "mwpm").counts["errors"] == pytest.approx(SYCAMORE[name][0], abs=slack)


@pytest.mark.parametrize(("method", "errors"), [("mwpm", 44), ("mwpm-correlated", 15)])
def test_pymatchings_distance_13_shots(third_party_data, score, method, errors):
    stem = third_party_data / "pymatching" / "surface_code_rotated_memory_x_13_0.01"
    task = f"stim-file[dem='{stem}.dem',detections='{stem}_1000_shots.b8']"
    assert score(task, method).counts == {"shots": 1000, "errors": errors}


def test_matching_skips_the_bicycle_code_and_bposd_decodes_it(third_party_data, load, score):
    (path,) = third_party_data.glob("tesseract/*bicycle*")
    data = load(f"stim-file[circuit='{path}',shots=20]")
    with pytest.raises(qembench.Skip, match="more than two detectors"):
        score(data, "mwpm")
    assert score(data, "bposd", "smoke").counts["errors"] <= 2
    assert score(data, "trivial").counts["errors"] >= 15


def test_mwpm_on_tesseracts_surface_code(third_party_data, score):
    (path,) = third_party_data.glob("tesseract/r=3,d=3,p=0.001*c=surface_code_X*")
    rate = score(path, "mwpm").metrics["logical_error_rate"]
    assert rate.value == pytest.approx(3.7e-3, abs=6e-4)


@pytest.mark.parametrize("folder", ["tesseract", "willow-circuits"])
def test_every_circuit_runs_through_both_kinds_of_network(third_party_data, load, score, folder):
    paths = sorted((third_party_data / folder).rglob("*.stim"))
    assert paths
    for path in paths:
        data = load(path, "smoke")
        for network in ("unet", "gcn"):
            assert score(data, f"{network}[steps=2]").counts["shots"] == 100
