"""The generated circuits, beside their distances and the published circuits."""

from collections import Counter

import numpy as np
import pytest
import stim

from qembench import InputError
from qembench.decoding import unpack
from qembench_qec.dem import mechanisms
from qembench_qec.files.dem import model_of


def distance(circuit):
    limits = {"dont_explore_edges_increasing_symptom_degree": False}
    limits |= {"dont_explore_detection_event_sets_with_size_above": 3}
    limits |= {"dont_explore_edges_with_degree_above": 3}
    return len(circuit.search_for_undetectable_logical_errors(**limits))


@pytest.mark.parametrize("task", ["surface-memory[noise=si1000,", "color-memory["])
@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("d", [3, 5])
def test_a_circuit_has_its_codes_distance(load, task, basis, d):
    assert distance(load(f"{task}d={d},basis={basis},detectors=basis]").circuit) == d


@pytest.mark.parametrize(("code", "logicals", "most"), [(72, 12, 6), (90, 8, 8), (144, 12, 10)])
def test_a_bicycle_circuit_has_the_papers_size_and_no_lighter_logical_error(
    load, code, logicals, most
):
    """The paper bounds their distances by 6, 8 and 10, with the same kind of search."""
    ldpc = pytest.importorskip("ldpc")
    model = load(f"bicycle-memory[code={code},rounds=2,detectors=basis]").model
    assert (model.num_detectors, model.num_observables) == (3 * code // 2, logicals)
    symptoms, size = [*mechanisms.merged(mechanisms.errors_of(model))], model.num_detectors
    rng, weights = np.random.default_rng(0), []
    for _ in range(40):
        chosen = {*np.flatnonzero(rng.integers(2, size=logicals)).tolist(), rng.integers(logicals)}
        checks = {*np.flatnonzero(rng.random(size) < 0.02).tolist()}
        columns = [
            s.detectors | {size}
            if (len(s.observables & chosen) + len(s.detectors & checks)) % 2
            else s.detectors
            for s in symptoms
        ]
        decoder = ldpc.BpOsdDecoder(
            mechanisms.incidence(columns, size + 1).toarray(),
            error_channel=rng.uniform(0.005, 0.02, len(columns)).tolist(),
            max_iter=20,
            osd_method="osd_cs",
            osd_order=20,
        )
        weights.append(decoder.decode(np.eye(size + 1, dtype=np.uint8)[-1]).sum())
    assert most <= min(weights) <= most + 2


@pytest.mark.parametrize(
    ("task", "published", "method"),
    [
        ("surface-memory[noise=si1000,basis=X", "surface_code_X", "mwpm-correlated"),
        ("color-memory[basis=X", "superdense_color_code_X", "chromobius"),
    ],
)
@pytest.mark.parametrize("d", [3, 5])
def test_error_rates_are_those_of_the_published_circuits(
    third_party_data, score, task, published, method, d
):
    (file,) = third_party_data.glob(f"tesseract/r={d},d={d},p=0.002,*c={published},*")
    ours = score(f"{task},d={d},p=0.002,shots=100000]", method).counts["errors"]
    theirs = score(f'stim-file[circuit="{file}",shots=100000]', method).counts["errors"]
    assert ours == pytest.approx(theirs, rel=0.06, abs=3 * (2 * theirs) ** 0.5)


def test_the_bicycle_circuit_has_relays_errors(third_party_data, load):
    file = next(third_party_data.glob("relay/*72_12_6*Z*.stim"))
    p = float(file.name.partition("error_rate=")[2].partition(",")[0])

    def census(model):
        chances = mechanisms.merged(mechanisms.errors_of(model))
        return Counter((len(s.detectors), round(chance, 5)) for s, chance in chances.items())

    theirs = census(model_of(stim.Circuit.from_file(file), ""))
    ours = census(load(f"bicycle-memory[p={p}]").model)
    assert ours.total() == theirs.total() == 16_164
    # Relay's data qubits wait at other times in the first and the last round.
    assert (ours - theirs).total() <= 2 * 72


@pytest.mark.parametrize(
    ("task", "kept"),
    [("surface-memory[d=5", 72), ("color-memory[d=3", 12), ("bicycle-memory[rounds=2", 108)],
)
def test_one_basis_keeps_the_same_shots_of_fewer_detectors(load, task, kept):
    whole, part = (load(f"{task},shots=200,detectors={each}]") for each in ("all", "basis"))
    assert part.model.num_detectors == part.circuit.num_detectors == kept
    (all_shots,), (some,) = whole.stream(range(16)), part.stream(range(16))
    columns = {each.tobytes() for each in unpack(all_shots.detections, whole.model.num_detectors).T}
    assert all(each.tobytes() in columns for each in unpack(some.detections, kept).T)
    assert np.array_equal(all_shots.observables, some.observables)


def test_matching_loses_nothing_with_one_basis_of_a_file(write, memory, score):
    file = write("c.stim", memory())
    whole, part = (
        score(f"stim-file[circuit={file},shots=5000,detectors={each}]", "mwpm").counts["errors"]
        for each in ("all", "basis")
    )
    assert part == pytest.approx(whole, rel=0.03)


def test_a_colour_code_needs_an_odd_distance(load):
    with pytest.raises(InputError, match="odd"):
        load("color-memory[d=4]")
