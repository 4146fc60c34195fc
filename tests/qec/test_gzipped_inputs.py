"""Every decoding input gives the same task when it is gzipped."""

import gzip
import json

import numpy as np
import pytest
import stim
from scipy import io, sparse

from qembench import InputError
from qembench.decoding import Decoding, pack
from qembench_qec.files import compression, folders


def compress(path, name=None):
    """Replaces a file by its gzipped form."""
    data = gzip.compress(path.read_bytes())
    path.unlink()
    path = path.with_name(name or f"{path.name}.gz")
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("suffix", ["stim", "dem"])
def test_a_circuit_or_model_is_a_task_with_the_values_in_its_name(load, write, memory, suffix):
    program = memory() if suffix == "stim" else memory().detector_error_model()
    path = write(f"runs/d=3,p=0.01,r=3d.{suffix}", program)
    plain = load(path)
    for task in (compress(path), path.parent):
        data = load(task)
        assert (data.model, data.circuit, data.sweep) == (plain.model, plain.circuit, plain.sweep)
        assert data.rounds == 9


def test_a_gzipped_copy_beside_its_file_gives_no_second_board(write, memory):
    compress(write("runs/a.stim", memory()))
    path = write("runs/a.stim", memory())
    assert folders.stim_files(path.parent) == [{"circuit": path}]


@pytest.mark.parametrize("format", ["01", "b8", "r8", "hits", "dets", "npy", "npz"])
@pytest.mark.parametrize("keeps_its_name", [False, True])
def test_shots(load, write, tmp_path, format, keeps_its_name):
    bits = np.random.default_rng(0).random((50, 11)) < 0.3
    path = tmp_path / f"shots.{format}"
    if format in ("npy", "npz"):
        (np.save if format == "npy" else np.savez)(path, bits)
    else:
        sizes = {"num_detectors": 10, "num_observables": 1}
        stim.write_shot_data_file(data=bits, path=path, format=format, **sizes)
    path = compress(path, path.name if keeps_its_name else None)
    shots = load(f"stim-file[dem={write('m.dem', 'error(0.1) D9 L0')},detections={path}]").test
    assert np.array_equal(shots.detections, pack(bits[:, :10]))
    assert np.array_equal(shots.observables, pack(bits[:, 10:]))


@pytest.mark.parametrize("limit", [2**20, 2])
def test_packed_bits_that_start_like_gzip_are_plain_shots(load, write, monkeypatch, limit):
    monkeypatch.setattr(compression, "MAX_DECOMPRESSED_BYTES", limit)
    dem, path = write("m.dem", "error(0.1) D6 L0"), write("shots.b8", b"\x1f\x8b\x08\x00")
    shots = load(f"stim-file[dem={dem},detections={path}]").test
    assert shots.detections.ravel().tolist() == [0x1F, 0x0B, 0x08, 0]


@pytest.mark.parametrize("name", ["s.b8.gz", "s.01.gz", "s.npy.gz"])
def test_a_truncated_gzip_file_is_named(load, write, name):
    path = write(name, gzip.compress(bytes(1000))[:-10])
    with pytest.raises(InputError, match="damaged gzip"):
        load(f"stim-file[dem={write('m.dem', 'error(0.1) D0 L0')},detections={path}]")


def test_matrices(load, tmp_path):
    matrix = np.array([[1, 1, 0], [0, 1, 1]])
    np.save(tmp_path / "h.npy", matrix)
    np.savetxt(tmp_path / "h.txt", matrix)
    io.mmwrite(tmp_path / "h.mtx", sparse.coo_array(matrix))
    sparse.save_npz(tmp_path / "h.npz", sparse.csr_array(matrix))
    expected = load(f"matrix-file[hz={tmp_path / 'h.npy'}]").model
    for path in list(tmp_path.glob("h.*")):
        assert load(f"matrix-file[hz={compress(path)}]").model == expected


def test_an_exported_folder(load, tmp_path):
    Decoding().export_data(load("surface-memory[p=0.02,shots=200]"), tmp_path)
    plain = load(tmp_path)
    for path in list(tmp_path.iterdir()):
        compress(path)
    assert np.array_equal(load(tmp_path).test.detections, plain.test.detections)


@pytest.mark.parametrize("layout", ["sycamore", "willow"])
def test_a_folder_of_googles(load, write, memory, tmp_path, layout):
    sampler = memory().compile_detector_sampler(seed=0)
    events, flips = sampler.sample(40, separate_observables=True, bit_packed=True)
    if layout == "sycamore":
        lines = "".join(f"{flip}\n" for flip in flips.ravel())
        files = {
            "circuit_noisy.stim": memory(),
            "obs_flips_actual.01": lines,
            "obs_flips_predicted_by_theirs.01": lines,
            "properties.yml": "basis: X\nrounds: 3\ndistance: 3\n",
        }
    else:
        files = {
            "circuit_noisy_si1000.stim": memory(),
            "obs_flips_actual.b8": flips.tobytes(),
            "decoding_results/theirs/obs_flips_predicted.b8": flips.tobytes(),
            "metadata.json": json.dumps({"basis": "X", "rounds": 3, "distance": 3}),
        }
    for name, content in {**files, "detection_events.b8": events.tobytes()}.items():
        compress(write(f"set/experiment/{name}", content))

    data = load(tmp_path / "set")
    assert np.array_equal(data.test.detections, events[1::2])
    assert np.array_equal(data.recorded["theirs"], flips[1::2])
    assert data.rounds == 3
    assert data.sweep.series.startswith(layout.title())
