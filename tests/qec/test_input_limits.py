"""An input past a limit is refused with the limit, before anything large is made of it."""

import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import pytest
import stim

from qembench import InputError
from qembench.decoding import Dataset, Decoding
from qembench_qec.circuits.superdense import superdense_memory
from qembench_qec.files import compression, dem, matrices, shots

MATRIX_MARKET = "%%MatrixMarket matrix coordinate integer general\n"


def npy_header(shape):
    """A file that declares an array, and holds none of it."""
    file = io.BytesIO()
    header = {"descr": "|u1", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue()


def npz_headers(**shapes):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, shape in shapes.items():
            archive.writestr(f"{name}.npy", npy_header(shape))
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MATRIX_MARKET + "3 7 100000000000\n1 1 1", "non-zero entries; the limit is 10,000,000"),
        (MATRIX_MARKET + "3 7000000000 1\n1 1 1", "columns; the limit is 20,000"),
        ("7 3000000000\n1 1\n", "rows; the limit is 20,000"),
        ("2 2\n9 9\n9000000000 9\n9 9\n1", "non-zero entries; the limit is 10,000,000"),
        ("1 0\n" * 20_001, "20,000 rows, which is the limit"),
        ("1 0 " * 10_001, "20,002 columns; the limit is 20,000"),
        ("1" * 10**6, "20,000 columns, which is the limit"),
        ("1 " * 12_000, "11,999 observables; the limit is 10,000"),
        (npy_header((30_000, 30_000)), "30,000 rows; the limit is 20,000"),
        (npz_headers(format=(), data=(10**9,)), "non-zero entries; the limit is 10,000,000"),
    ],
    ids=lambda value: repr(value[-20:]),
)
def test_a_matrix(load, write, content, message):
    task = f"matrix-file[hz={write('h', content)}]"
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            load(task)
        assert tracemalloc.get_traced_memory()[1] < 10**8
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["h.txt", "h.npy"])
def test_a_dense_matrix_with_too_many_ones(tmp_path, monkeypatch, name):
    monkeypatch.setattr(matrices, "MAX_ENTRIES", 5)
    (np.save if name == "h.npy" else np.savetxt)(tmp_path / name, np.ones((2, 3)))
    with pytest.raises(InputError, match="6 non-zero entries; the limit is 5"):
        matrices.read_matrix(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("s.npy", npy_header((10**12, 2))),
        ("s.npz", npz_headers(detections=(10**12, 2))),
        ("s.hits", "\n" * 40_000),
        ("s.dets", "shot\n" * 40_000),
    ],
    ids=["npy", "npz", "hits", "dets"],
)
def test_shots_that_would_not_fit_in_memory(load, write, name, content):
    model = write("m.dem", "error(0.1) D999999 L0")
    with pytest.raises(InputError, match="bytes; the limit is 4,294,967,296"):
        load(f"stim-file[dem={model},detections={write(name, content)}]")


def test_measurements_whose_detection_events_would_not_fit_in_memory(load, write):
    text = "M 0\nREPEAT 1000000 {\nDETECTOR rec[-1]\n}\nOBSERVABLE_INCLUDE(0) rec[-1]"
    files = write("c.stim", text), write("m.b8", bytes(40_000))
    with pytest.raises(InputError, match="bytes; the limit is 4,294,967,296"):
        load("stim-file[circuit={},measurements={}]".format(*files))


@pytest.mark.parametrize("name", ["s.b8.gz", "s.01.gz", "s.npy.gz"])
def test_shots_that_decompress_to_too_much(load, write, monkeypatch, name):
    for module in (compression, shots):
        monkeypatch.setattr(module, "MAX_DECOMPRESSED_BYTES", 1000)
    files = write("m.dem", "error(0.1) D0 L0"), write(name, gzip.compress(b"0" * 2000))
    with pytest.raises(InputError, match=r"(?=.*limit).*1,000"):
        load("stim-file[dem={},detections={}]".format(*files))


@pytest.mark.parametrize(
    ("name", "line", "limit"),
    [("a.dem", "error(0.1) D0 L0\n", "MAX_ERRORS"), ("a.stim", "DETECTOR\n", "MAX_DETECTORS")],
)
def test_a_long_file_is_refused_before_stim_parses_it(load, write, monkeypatch, name, line, limit):
    monkeypatch.setattr(dem, limit, 5)
    with pytest.raises(InputError, match="the limit is 5"):
        load(write(name, line * 9 + "not stim"))


def test_a_colour_code_is_measured_before_it_is_built(load):
    detectors = 1000 * superdense_memory(41, 1, "X").num_detectors
    with pytest.raises(InputError, match=f"{detectors:,} detectors; the limit is 1,000,000"):
        load("color-memory[d=41,rounds=1000]")


@pytest.mark.parametrize("task", ["planar", "surface-memory", "color-memory", "bicycle-memory"])
def test_an_absurd_number_of_shots(load, task):
    with pytest.raises(InputError, match="shots must be a whole number from 1 to 1"):
        load(f"{task}[shots={10**20}]")


def test_a_plugins_task_with_an_absurd_number_of_shots():
    with pytest.raises(InputError, match="test shots; the limit is"):
        Dataset(model=stim.DetectorErrorModel("error(0.1) D0 L0"), test=10**20)


def test_the_most_shots_still_run_until_max_errors(score):
    counts = score(f"surface-memory[shots={10**18},max_errors=5]", "trivial").counts
    assert counts["shots"] == 256


def test_an_export_that_cannot_fit_gives_its_size(load, tmp_path):
    data = load(f"surface-memory[d=3,shots={10**15}]")  # 24 detectors and an observable: 4 bytes
    with pytest.raises(InputError, match=r"would take 4,000,000\.0 GB .* the limit is"):
        Decoding().export_data(data, tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_refusal_does_not_wait_for_the_methods_imports(cli, write, monkeypatch, tmp_path, jobs):
    marker = tmp_path / "torch was imported"
    write("site/torch.py", f"open({str(marker)!r}, 'w').close()")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    matrix = write("h.mtx", MATRIX_MARKET + "3 7 100000000000\n1 1 1")
    methods = "--method", "cnn", "--method", "unet"
    done = cli("run", "--task", f"matrix-file[hz={matrix}]", *methods, "--jobs", jobs, "--json")
    assert "the limit is 10,000,000" in done.stderr
    assert not marker.exists()
