"""A researcher's own circuits, shots and matrices: each gives its right value, or the cause."""

import numpy as np
import pymatching
import pytest
import sinter
import stim
from scipy import io, sparse

import qembench
from qembench import InputError
from qembench._contract.journal import Journal, recording
from qembench.decoding import unpack
from qembench_qec.files.matrices import read_matrix

SHOTS = 5000
SEEN_MODELS = []
PLACES = stim.Circuit.generated(
    "surface_code:rotated_memory_x", distance=3, rounds=4
).get_detector_coordinates()
BY_PLACE = sorted(PLACES, key=lambda k: (PLACES[k][1], PLACES[k][0], PLACES[k][2]))


@pytest.fixture
def recorded(memory, write):
    """A circuit's file, its raw measurements, their shots, and the errors that matching makes."""
    circuit = memory(rounds=4)
    raw = circuit.compile_sampler(seed=0).sample(SHOTS)
    events, flips = circuit.compile_m2d_converter().convert(
        measurements=raw, separate_observables=True
    )
    matching = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))
    errors = np.count_nonzero(matching.decode_batch(events) != flips)
    return write("c.stim", circuit), raw, events, flips, errors


def b8(bits, order="little"):
    return np.packbits(bits, axis=1, bitorder=order).tobytes()


def test_raw_measurements_are_named_and_then_converted(recorded, write, load, score):
    circuit, raw, _, _, errors = recorded
    file = write("m.b8", b8(raw))
    with pytest.raises(InputError, match=r"raw measurements.* measurements="):
        load(f"stim-file[circuit={circuit},detections={file}]")
    task = f"stim-file[circuit={circuit},measurements={file}]"
    assert score(task, "mwpm").counts["errors"] == errors


def test_raw_measurements_of_the_size_of_shots_are_named(write, load):
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=5, rounds=5, after_clifford_depolarization=0.03
    )
    assert circuit.num_measurements == circuit.num_detectors + 1
    file = write("m.b8", b8(circuit.compile_sampler(seed=0).sample(SHOTS)))
    with pytest.raises(InputError, match="looks like raw measurements"):
        load(f"stim-file[circuit={write('c.stim', circuit)},detections={file}]")


@pytest.mark.parametrize(("bits", "flips"), [("1\n1\n0\n", 1), ("0\n1\n1\n", 3)])
def test_sweep_bits_are_undone(write, score, bits, flips):
    text = "CX sweep[0] 0\nX_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    files = write("c.stim", text), write("m.01", "1\n0\n0\n"), write("s.01", bits)
    task = "stim-file[circuit={},measurements={},sweep={}]".format(*files)
    assert score(task, "trivial").counts["errors"] == flips


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda events, flips: (b8(events, "big"), flips), "bit order"),
        (lambda events, flips: (b8(events[:, BY_PLACE]), flips), "sorted by y, then x, then t"),
        (lambda events, flips: (b8(np.c_[flips, events[:, :-1]]), events[:, -1:]), "come before"),
    ],
)
def test_misplaced_bits_are_named(recorded, write, load, spoil, cause):
    circuit, _, events, flips, _ = recorded
    events, flips = spoil(events, flips)
    files = f"detections={write('d.b8', events)},observables={write('o.b8', b8(flips))}"
    with pytest.raises(InputError, match=cause):
        load(f"stim-file[circuit={circuit},{files}]")
    assert load(f"stim-file[circuit={circuit},{files},check=false]").shots == SHOTS


@pytest.mark.parametrize(("p", "shuffled"), [(0.001, False), (0.04, False), (0.01, True)])
def test_another_noise_level_passes_and_shuffled_observables_do_not(
    memory, write, load, p, shuffled
):
    events, flips = (
        memory(p=p).compile_detector_sampler(seed=0).sample(SHOTS, separate_observables=True)
    )
    file = write("d.b8", b8(np.c_[events, flips[::-1] if shuffled else flips]))
    with recording(Journal()) as journal:
        load(f"stim-file[circuit={write('c.stim', memory())},detections={file}]")
    assert ["L0 does not follow" in line for line in journal.notes] == [True] * shuffled


def test_googles_shots_pass_the_check(third_party_data, load):
    for folder in third_party_data.glob("sycamore/*_r0[135]_*"):
        with recording(Journal()) as journal:
            load(folder)
        assert not [line for line in journal.notes if isinstance(line, qembench.Caution)]


@pytest.mark.parametrize("form", ["npz", "positional", "npy", "packed"])
def test_numpy_files_give_the_same_errors(recorded, tmp_path, score, form):
    circuit, _, events, flips, errors = recorded
    file = tmp_path / ("s.npz" if form in ("npz", "positional") else "s.npy")
    {
        "npz": lambda: np.savez(file, obs=flips[:, 0].astype(int), dets=events),
        "positional": lambda: np.savez_compressed(file, events, flips),
        "npy": lambda: np.save(file, np.asfortranarray(np.c_[events, flips], float)),
        "packed": lambda: np.save(file, np.packbits(np.c_[events, flips], 1, "little")),
    }[form]()
    task = f"stim-file[circuit={circuit},detections={file}]"
    assert score(task, "mwpm").counts["errors"] == errors


def test_gauge_detectors_are_refused_with_the_remedy(write, load, score):
    text = "X_ERROR(0.1) 0\nH 1\nM 0 1 1\nDETECTOR rec[-3]\nDETECTOR rec[-2]\nDETECTOR rec[-1]\n"
    file = write("c.stim", text + "OBSERVABLE_INCLUDE(0) rec[-3]")
    with pytest.raises(InputError, match="gauge=true"):
        load(file)
    assert score(f"stim-file[circuit={file},gauge=true,shots=500]", "mwpm").counts["errors"] == 0


@pytest.mark.parametrize("which", ["true", "D1"])
def test_postselected_shots_are_discards(write, load, score, which):
    file = write("m.dem", "error(0.3) D1 L0\nerror(0.1) L0\nerror(0.1) D0\ndetector(0,0,0,1) D1")
    data = load(f"stim-file[dem={file},postselect={which},shots={SHOTS}]")
    fired = np.concatenate([unpack(chunk.detections, 2)[:, 1] for chunk in data.stream()])
    flips = np.concatenate([chunk.observables[:, 0] for chunk in data.stream()])
    outcome = score(data, "trivial")
    assert outcome.counts["discards"] == fired.sum()
    assert outcome.metrics["logical_error_rate"].value == flips[~fired].mean()


def test_a_shot_that_the_model_cannot_explain_is_counted_apart(write, score):
    model = write("m.dem", "error(0.1) D0 D1 L0\nerror(0.1) D2")
    shots = write("s.01", "1101\n1000\n0010\n")
    counts = score(f"stim-file[dem={model},detections={shots}]", "mwpm").counts
    assert (counts["errors"], counts["unexplained"]) == (1, 1)


class Choosy(sinter.Decoder, sinter.CompiledDecoder):
    """Predicts no flip, and discards the shots that fire one detector."""

    def __init__(self, detector=0):
        self.detector = detector

    def compile_decoder_for_dem(self, *, dem):
        SEEN_MODELS.append(dem)
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        fired = bit_packed_detection_event_data[:, :1] >> self.detector & 1
        return np.hstack([0 * fired, fired])


def test_a_sinter_decoder_gets_options_and_tags_and_its_discards_count(write, load, score):
    circuit = "X_ERROR[leak](0.2) 0\nX_ERROR(0.1) 1\nM 0 1\nDETECTOR rec[-1]\nDETECTOR rec[-2]\n"
    file = write("c.stim", circuit + "OBSERVABLE_INCLUDE(0) rec[-1]")
    data = load(f"stim-file[circuit={file},shots={SHOTS}]")
    counts = score(data, f"sinter[decoder={__name__}:Choosy,detector=1]").counts
    events = np.vstack([unpack(chunk.detections, 2) for chunk in data.stream()])
    assert counts["discards"] == events[:, 1].sum()
    assert counts["errors"] == (events[:, 0] & ~events[:, 1]).sum()
    assert "error[leak]" in str(SEEN_MODELS[-1])


def with_data_noise(noise):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x",
        distance=3,
        rounds=3,
        before_round_data_depolarization=0.125,
        before_measure_flip_probability=0.01,
    )
    return str(circuit).replace("DEPOLARIZE1(0.125)", noise)


@pytest.mark.parametrize("method", ["mwpm", "mwpm-correlated"])
def test_matching_does_as_well_however_a_channel_is_written(write, score, method):
    files = [
        write(f"{number}.stim", with_data_noise(noise))
        for number, noise in enumerate(["Y_ERROR(0.03)", "PAULI_CHANNEL_1(0, 0.03, 0)"])
    ]
    first, second = (score(f"stim-file[circuit={f}]", method).counts["errors"] for f in files)
    assert second == pytest.approx(first, rel=0.1)


def test_a_model_that_is_a_graph_already_is_not_split_and_the_row_says_so(write, score):
    lines = ["error(0.001) D0 L0", "error(0.002) D1", "error(0.1) D0 ^ D1", "error(0.0001) D0"]
    task = f"stim-file[dem={write('m.dem', chr(10).join(lines))}]"
    with recording(Journal()) as journal:
        assert score(task, "mwpm").metrics["logical_error_rate"].value < 0.0006
    assert "its model was rewritten" in journal.notes[0]


HAMMING = np.array([[0, 0, 0, 1, 1, 1, 1], [0, 1, 1, 0, 0, 1, 1], [1, 0, 1, 0, 1, 0, 1]])
ALIST = "7 3\n3 4\n1 1 2 1 2 2 3\n4 4 4\n3\n2\n2 3\n1\n1 3\n1 2\n1 2 3\n4 5 6 7\n2 3 6 7\n1 3 5 7\n"


def test_a_check_matrix_is_read_alike_in_every_format(tmp_path, write, load, score):
    io.mmwrite(tmp_path / "h.mtx", sparse.coo_array(HAMMING))
    sparse.save_npz(tmp_path / "h.npz", sparse.csc_array(HAMMING))
    np.save(tmp_path / "h.npy", HAMMING)
    write("h.alist", ALIST)
    write("h.windows", ALIST.replace("\n", " 0 \r\n\r\n").replace(" 0", "", 4).encode("utf-16"))
    first, *others = (load(f"matrix-file[hx={h},hz={h},p=0.05]") for h in tmp_path.glob("h.*"))
    assert [other.model for other in others] == [first.model] * 4

    p, q = 0.05, 0.95  # the Steane code fails on these numbers of errors of each weight
    side = 21 * p**2 * q**5 + 7 * p**3 * q**4 + 28 * p**4 * q**3 + 7 * p**6 * q + p**7
    rate = score(first, "optimal").metrics["logical_error_rate"].value
    assert rate == pytest.approx(1 - (1 - side) ** 2, abs=0.003)


@pytest.mark.parametrize(
    ("other", "message"),
    [(np.eye(7)[:1], "odd number"), (HAMMING[:, :6], "columns"), (2 * HAMMING, "zeros and ones")],
)
def test_matrices_that_are_no_css_code_are_refused(tmp_path, load, other, message):
    np.save(tmp_path / "x.npy", HAMMING)
    np.save(tmp_path / "z.npy", other)
    with pytest.raises(InputError, match=message):
        load(f"matrix-file[hx={tmp_path}/x.npy,hz={tmp_path}/z.npy]")


def rows_of(separator, one="1", zero="0"):
    return "\n".join(separator.join(one if bit else zero for bit in row) for row in HAMMING) + "\n"


@pytest.mark.parametrize(
    "text",
    [
        rows_of(" "),
        rows_of(""),
        rows_of(",") + ",,,,,,\n",
        rows_of("\t").replace("\n", "\r\n\r\n"),
        rows_of(";", "1,0", "0,0"),
        rows_of(", ", "True", "False"),
        "# the Hamming code\n" + rows_of(" ", f"{1:.18e}", f"{0:.18e}"),
        str(HAMMING),
        str(HAMMING.tolist()),
        np.array2string(HAMMING.astype(float), max_line_width=14),
        "[" + rows_of(" ").strip().replace("\n", "; ") + "]",
    ],
    ids=range(11),
)
def test_a_check_matrix_may_be_plain_text(write, text):
    assert np.array_equal(read_matrix(write("h.txt", text)).toarray(), HAMMING)


def test_an_alist_whose_sizes_look_like_bits_is_an_alist(write):
    numbers = "\n".join(map(str, range(1, 11)))
    text = f"10 10\n1 1\n{'1 ' * 10}\n{'1 ' * 10}\n{numbers}\n{numbers}\n"
    assert np.array_equal(read_matrix(write("h", text)).toarray(), np.eye(10))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 1 0\n0 1\n", "row 2 has 2 entries, but row 1 has 3"),
        ("1,,1\n1,1,\n", "row 1 has an empty cell"),
        ("1,1,0\n#N/A,1,1\n", "row 2 is not a row of zeros and ones"),
        ("2 1 0\n0 1 1\n", "holds 2"),
        ("q0,q1,q2\n1,1,0\n", "row 1 is not a row of zeros and ones"),
        ("[[1 0 ... 1]\n [0 1 ... 1]]", "row 1 is not a row of zeros and ones"),
        ("# nothing\n", "empty"),
    ],
)
def test_text_that_is_no_check_matrix_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(write("h.txt", text))


@pytest.mark.parametrize(
    "include", ["OBSERVABLE_INCLUDE(0) Z0", "OBSERVABLE_INCLUDE[a](0) rec[-1] rec[-1] Z0"]
)
def test_measurements_cannot_give_an_observable_with_pauli_targets(write, load, score, include):
    text = (
        f"M 1\n{include}\nREPEAT 2 {{\nX_ERROR(0.2) 0\nMPP Z0*Z1\nDETECTOR rec[-1]\n{include}\n}}"
    )
    circuit, measurements = write("c.stim", text), write("m.01", "010\n")
    with pytest.raises(InputError, match="Pauli targets, such as Z0"):
        load(f"stim-file[circuit={circuit},measurements={measurements}]")
    assert score(f"stim-file[circuit={circuit},shots=500]", "trivial").counts["errors"] > 20
