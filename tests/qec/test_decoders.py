"""The decoders that work from the error model, against their libraries used directly."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pymatching
import pytest
import sinter
import stim
from hypothesis import assume, given
from hypothesis import strategies as st

import qembench
from qembench.decoding import Decoding, Sampler, unpack
from qembench_qec.dem import mechanisms


def mistakes(data, decode):
    detectors = data.model.num_detectors
    return sum(
        np.count_nonzero(decode(unpack(chunk.detections, detectors)) != chunk.observables)
        for chunk in data.stream()
    )


@pytest.mark.parametrize(
    ("d", "method", "rate"),
    [
        (3, "mwpm", 1.71e-2),
        (5, "mwpm", 1.40e-2),
        (3, "mwpm-correlated", 1.65e-2),
        (5, "mwpm-correlated", 1.09e-2),
    ],
)
def test_matching_is_pymatchings_and_has_the_reference_rate(load, score, d, method, rate):
    data = load(f"surface-memory[d={d},p=0.005,shots=50000]")
    option = {"enable_correlations": method != "mwpm"}
    matching = pymatching.Matching.from_detector_error_model(data.model, **option)
    errors = score(data, method).counts["errors"]
    assert errors == mistakes(data, lambda shots: matching.decode_batch(shots, **option))
    assert errors == pytest.approx(50_000 * rate, abs=3.5 * (50_000 * rate) ** 0.5)


@pytest.mark.parametrize(
    ("method", "through_sinter"),
    [
        ("mwpm", "pymatching"),
        ("mwpm-correlated", "sinter:BUILT_IN_DECODERS:pymatching-correlated"),
        ("belief-matching", "beliefmatching:BeliefMatchingSinterDecoder"),
        ("tesseract", "tesseract_decoder:make_tesseract_sinter_decoders_dict:tesseract-short-beam"),
    ],
)
def test_the_adapter_gives_the_same_answers(score, method, through_sinter):
    task = "surface-memory[p=0.01,shots=600]"
    ours, theirs = score(task, method), score(task, f"sinter[decoder={through_sinter}]")
    assert ours.counts["errors"] > 10
    assert np.array_equal(ours.samples["failed"], theirs.samples["failed"])


def test_bposd_is_ldpcs(load, score):
    decoders = pytest.importorskip("ldpc.sinter_decoders")
    data = load("surface-memory[p=0.01,shots=1000]")
    theirs = decoders.SinterBpOsdDecoder(30, "product_sum", osd_method="osd_cs", osd_order=10)
    options = {"dem": data.model, "decoder": "it", "custom_decoders": {"it": theirs}}
    expected = mistakes(data, lambda shots: sinter.predict_observables(dets=shots, **options))
    assert score(data, "bposd").counts["errors"] == expected > 20


@pytest.mark.parametrize(
    ("method", "through_sinter"),
    [
        ("chromobius", "chromobius:sinter_decoders"),
        ("mwpf", "mwpf:SinterMWPFDecoder,cluster_node_limit=50"),
        ("bplsd", "ldpc.sinter_decoders:SinterLsdDecoder,max_iter=30,bp_method=minimum_sum"),
    ],
)
def test_baselines_on_a_colour_code_are_their_packages_own(score, method, through_sinter):
    task = "color-memory[p=0.004,shots=300]"
    ours, theirs = score(task, method), score(task, f"sinter[decoder={through_sinter}]")
    assert 10 < ours.counts["errors"] < 0.6 * score(task, "trivial").counts["errors"]
    assert np.array_equal(ours.samples["failed"], theirs.samples["failed"])


def test_relay_decodes_a_bicycle_code_in_any_order_alike(load, score):
    data = load("bicycle-memory[rounds=2,p=0.006,detectors=basis,shots=100]")
    shots = Sampler(data.model, seed=0).sample(100)
    ahead, back = (
        score(replace(data, test=shots[::step]), "relay-bp[num_sets=5]").samples["failed"]
        for step in (1, -1)
    )
    ahead, back = (unpack(each[None], 100)[0] for each in (ahead, back))
    assert np.array_equal(ahead, back[::-1])
    assert 0 < ahead.sum() < 30


def test_tesseracts_low_confidence_shots_are_counted(score):
    task = "surface-memory[d=5,p=0.01,shots=50]"
    assert score(task, "tesseract[beam=0,orders=1,queue=20]").counts["low_confidence"] > 5
    assert "low_confidence" not in score("surface-memory[shots=50]", "tesseract").counts


@pytest.mark.parametrize(
    "method", ["mwpm-correlated", "belief-matching", "bposd", "bplsd", "tesseract"]
)
def test_model_decoders_give_corrections_on_planar(score, method):
    metrics = score("planar[d=5,p=0.05,shots=1000]", method).metrics
    assert metrics["uncleared"].value == 0
    assert metrics["accuracy"].value > 0.955
    assert metrics["logical_error_rate"].value < 0.08


@pytest.mark.parametrize(
    ("decoder", "message"),
    [
        ("nothing", "module:name or one of .*pymatching"),
        ("no_such_module:x", "No module named"),
        ("sinter:Nothing", "no attribute"),
        ("sinter:BUILT_IN_DECODERS", ":pymatching"),
        ("sinter:CSV_HEADER", "neither compile_decoder_for_dem"),
    ],
)
def test_a_wrong_sinter_decoder_is_named(score, decoder, message):
    with pytest.raises(qembench.InputError, match=message):
        score("surface-memory", f"sinter[decoder={decoder}]")


def test_the_documented_decoder_runs(load):
    page = (Path(__file__).parents[2] / "docs/tutorial-decoder.md").read_text(encoding="utf-8")
    names = {"__name__": "example"}
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], names)
    data = load("surface-memory[shots=20000]")
    outcome = Decoding().evaluate(data, names["Lookup"](), 0)
    assert outcome.metrics["logical_error_rate"].value < 0.03


targets = st.lists(st.sampled_from(["D0", "D1", "D2", "D3", "L0", "L1"]), min_size=1, max_size=3)
errors = st.tuples(st.sampled_from([0, 0.01, 0.1, 0.3]), st.lists(targets, min_size=1, max_size=3))


def model_of(errors):
    lines = [f"error({p}) {' ^ '.join(map(' '.join, parts))}" for p, parts in errors]
    return stim.DetectorErrorModel("\n".join([*lines, "detector D3", "logical_observable L1"]))


@given(st.lists(errors, max_size=6))
def test_parsed_errors_flip_what_stim_says(errors):
    sure = model_of([(1, parts) for _, parts in errors])
    detections, observables, _ = sure.compile_sampler().sample(1)
    expected = {f"D{k}" for k in np.flatnonzero(detections)}
    expected |= {f"L{k}" for k in np.flatnonzero(observables)}
    for error in mechanisms.errors_of(sure):
        expected ^= {f"D{k}" for k in error.whole.detectors}
        expected ^= {f"L{k}" for k in error.whole.observables}
    assert not expected


@given(st.lists(errors, max_size=6))
def test_a_model_for_matching_has_one_answer_for_each_edge(errors):
    model = model_of(errors)
    parsed = mechanisms.errors_of(model)
    assume(not mechanisms.hyperedges(parsed))
    ready = mechanisms.with_errors(model, mechanisms.as_edges(parsed))
    assert (ready.num_detectors, ready.num_observables) == (4, 2)
    edges = {part for error in mechanisms.errors_of(ready) for part in error.parts}
    assert len({edge.detectors for edge in edges}) == len(edges)
    matching = pymatching.Matching.from_detector_error_model(ready, enable_correlations=True)
    assert matching.num_edges == len(edges)
