"""Circuits, error models and shots, as people save them."""

import codecs
import re

import numpy as np
import pytest
import stim

import qembench
from qembench import InputError
from qembench.decoding import pack
from qembench_qec.files import folders, shots

SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "trailing spaces": lambda text: text.replace("\n", " \t\n").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
}
TYPED = {
    "a comment in a code page": lambda text: f"# Schrödinger {{ µs\n{text}".encode("cp1252"),
    "a comment on each line": lambda text: text.replace("\n", " # [é] }\n").encode(),
    "lower case": lambda text: text.lower().encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0").encode(),
}


@pytest.mark.parametrize("variant", SAVED | TYPED)
def test_a_resaved_circuit_or_model_is_the_same(load, write, memory, variant):
    save, circuit = (SAVED | TYPED)[variant], memory(rounds=20)
    model = circuit.detector_error_model(decompose_errors=True)
    assert "repeat" in str(model)
    assert load(write("a.STIM", save(f"{circuit}\n"))).circuit == circuit
    assert load(write("a.dem", save(f"{model}\n"))).model == model


def test_tags_are_read(load, score, write):
    path = write("a.dem", "error[a#b{)](0.25) D0 L0 # note\ndetector[c](1, 2) D0")
    assert load(path).model[0].tag == "a#b{)"
    assert score(path, "mwpm", "smoke").counts["errors"] == 0


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.stim", "H 0\n\nHADAMARD 1", r"a.stim, line 3 .*HADAMARD"),
        ("a.stim", "REPEAT 2 {\nH 0\n}\nX_ERROR(0,1) 0", "line 4"),
        ("a.stim", "H 0\nH[open", "line 2.*tag"),
        ("a.stim", "H 0\nM –1", "line 2"),
        ("a.stim", "REPEAT 2 {\nH 0", "Unterminated block"),
        ("a.stim", "OPENQASM 2.0;", "line 1"),
        ("a.stim", b"\x89PNG\0\0\0\1\2\3\4\5\6\7", "not a text file"),
        ("a.stim", "H 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]", "non-determin"),
        ("a.stim", "M 0\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]", "before the begin"),
        ("a.dem", "error(0.1) D0 L0\nerror(1.5) D0", "a.dem, line 2"),
        ("a.dem", "error(0.1) D0 L0\nH 0", "line 2"),
    ],
)
def test_a_broken_file_is_refused_with_its_line(load, write, name, content, message):
    with pytest.raises(InputError, match=message):
        load(write(name, content))


TAIL = "\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.stim", "REPEAT 1000000000000 {\nX_ERROR(0.1) 0\n}" + TAIL, "unrolled"),
        ("a.stim", "REPEAT 1000000 {\n" * 5 + "}\n" * 5 + TAIL, "unrolled"),
        ("a.stim", "REPEAT 1 {\n" * 100_000 + "}\n" * 100_000 + TAIL, "line 33: loops nest"),
        ("a.stim", "H 16000000" + TAIL, "16,000,001 qubits; the limit is 100,000"),
        ("a.stim", "M 0\nREPEAT 2000000 {\nDETECTOR rec[-1]\n}" + TAIL, "2,000,001 detectors"),
        ("a.dem", "error(0.1) D999999999999 L0", "detectors; the limit is 1,000,000"),
        ("a.dem", "error(0.1) D0 L4000000000", "observables; the limit is 10,000"),
        ("a.dem", "repeat 11000000 {\nerror(0.1) D0 L0\n}", "errors; the limit is 10,000,000"),
        ("a.dem", "repeat 1000000000000 {\nerror(0.1) D0 L0\n}", "unrolled"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_past_a_limit_is_refused_before_it_is_unrolled(load, write, name, text, message):
    with pytest.raises(InputError, match=message):
        load(write(name, text))


@pytest.fixture
def recorded(tmp_path, write, memory):
    """128 shots of a circuit with 12 detectors, and the selector that reads files of them."""
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=4, rounds=3, before_measure_flip_probability=0.1
    )
    events, flips = circuit.compile_detector_sampler(seed=0).sample(128, separate_observables=True)
    path = write("circuit.stim", circuit)

    def selector(**values):
        pairs = ",".join(f"{key}='{value}'" for key, value in {"circuit": path, **values}.items())
        return f"stim-file[{pairs}]"

    return selector, events, flips


def save(path, format, events=None, flips=None):
    parts = {"num_detectors": events, "num_observables": flips}
    parts = {name: bits for name, bits in parts.items() if bits is not None}
    sizes = {name: bits.shape[1] for name, bits in parts.items()}
    stim.write_shot_data_file(data=np.hstack([*parts.values()]), path=path, format=format, **sizes)
    return path


@pytest.mark.parametrize("format", ["01", "b8", "r8", "ptb64", "hits", "dets"])
def test_every_format_is_read_apart_or_appended(load, recorded, tmp_path, format):
    selector, events, flips = recorded
    if format == "ptb64":  # stim's Python writer lacks it

        def save_as(path, format, events=None, flips=None):
            bits = np.hstack([part for part in (events, flips) if part is not None])
            groups = bits.reshape(2, 64, -1).transpose(0, 2, 1).reshape(-1, 64)
            path.write_bytes(pack(groups).tobytes())
            return path
    else:
        save_as = save
    both = save_as(tmp_path / f"both.{format}", format, events, flips)
    apart = {
        "detections": save_as(tmp_path / "events.dat", format, events),
        "observables": save_as(tmp_path / "flips.txt", format, flips=flips),
        "format": format,
        "observables_format": format,
    }
    for task in (selector(detections=both), selector(**apart)):
        data = load(task)
        assert np.array_equal(data.test.detections, pack(events))
        assert np.array_equal(data.test.observables, pack(flips))
        assert data.training is None


@pytest.mark.parametrize("variant", SAVED)
@pytest.mark.parametrize("format", ["01", "dets"])
def test_resaved_shots_are_the_same(load, recorded, write, tmp_path, format, variant):
    selector, events, flips = recorded
    text = save(tmp_path / "clean", format, events, flips).read_text()
    test = load(selector(detections=write(f"a.{format}", SAVED[variant](text)))).test
    assert np.array_equal(test.detections, pack(events))
    assert np.array_equal(test.observables, pack(flips))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.01", "0" * 13 + "\n" + "0" * 12, "shot 2: expected 13 .* found 12"),
        ("a.01", "0" * 12 + "2", "shot 1"),
        ("a.01", "", "no shots"),
        ("a.b8", b"", "no shots"),
        ("a.b8", b"\0\x10\0\x20", "shot 2: bits are set past"),
        ("a.b8", b"\1\0\2\0", "no observable flips.*observables="),
        ("a.ptb64", bytes(100), "100 bytes.*104 bytes"),
        ("a.dets", "shot D12 L0", "not dets data of 12 detectors and 1 observable"),
        ("a.hits", "1;2", "not hits data"),
        ("a.r8", b"\xf0", "not r8 data"),
        ("a.csv", "0,1", "format="),
    ],
)
def test_broken_shots_are_refused(load, recorded, write, name, content, message):
    with pytest.raises(InputError, match=message):
        load(recorded[0](detections=write(name, content)))


def test_observables_that_never_flip_can_be_declared(load, recorded, write):
    task = recorded[0](detections=write("a.b8", b"\1\0\2\0"), observables="appended")
    assert load(task).test.detections.tolist() == [[1, 0], [2, 0]]


@pytest.mark.parametrize(("name", "content"), [("a.hits", "\n" * 51), ("a.r8", b"\xff" * 9)])
def test_sparse_shots_are_measured_before_they_are_read(
    load, recorded, write, monkeypatch, name, content
):
    monkeypatch.setattr(shots, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="the limit is 100"):
        load(recorded[0](detections=write(name, content)))


@pytest.mark.parametrize(
    ("split", "train", "test"), [("even", np.s_[::2], np.s_[1::2]), (0.75, np.s_[:96], np.s_[96:])]
)
def test_split_parts_training_from_test_shots(load, recorded, tmp_path, split, train, test):
    selector, events, flips = recorded
    path = save(tmp_path / "a.b8", "b8", events, flips)
    data = load(selector(detections=path, split=split, shots=30))
    assert np.array_equal(data.test.detections, pack(events[test][:30]))
    assert np.array_equal(np.vstack([s.detections for s in data.training()]), pack(events[train]))


def test_parameters_that_do_not_fit_together_are_refused(load, recorded, write, tmp_path):
    selector, events, flips = recorded
    cases = {
        "stim-file": "needs circuit= or dem=",
        selector(split=0.5): "needs detections=",
        selector(dem=write("a.dem", "error(0.1) D0 L0")): "has 12 detectors, but .*a.dem has 1",
        selector(detections=save(tmp_path / "a.b8", "b8", events, flips), split=1): "none of 128",
        selector(detections=tmp_path / "absent.b8"): "cannot read",
    }
    for task, message in cases.items():
        with pytest.raises(InputError, match=message):
            load(task)


def test_beside_a_model_the_circuit_is_what_is_sampled(score, write):
    circuit = write("a.stim", "X_ERROR(0.5) 0" + TAIL)
    task = f"stim-file[circuit='{circuit}',dem='{write('a.dem', 'error(0.01) D0 L0')}']"
    assert score(task, "trivial").metrics["logical_error_rate"].value == pytest.approx(
        0.5, abs=0.01
    )


def test_a_folder_gives_a_board_for_each_file(write, memory, tmp_path):
    write("set/d3_at_q4_5/X/r01/circuit_noisy_si1000.stim", memory(1))
    write("set/d3_at_q4_5/X/r10/circuit_noisy_si1000.stim", memory(10))
    write("set/ideal.stim", memory(p=0))
    write("set/._ideal.stim", b"\0\5\x16\7")
    (tmp_path / "set" / "loop").symlink_to(tmp_path / "set")
    assert len(folders.stim_files(tmp_path / "set")) == 3
    options = {"profile": "smoke", "out": tmp_path / "out", "jobs": 1, "progress": False}
    rows = qembench.run(task=tmp_path / "set", method="mwpm", **options)
    assert [re.search("=(.*)]", row.task)[1] for row in rows] == [
        "d3_at_q4_5/X/r01/circuit_noisy_si1000.stim",
        "d3_at_q4_5/X/r10/circuit_noisy_si1000.stim",
        "ideal.stim",
    ]
    assert "may lack its noise" in str(rows)
    assert str(tmp_path) not in str([row.to_dict() for row in rows])
