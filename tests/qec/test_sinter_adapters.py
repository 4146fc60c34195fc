"""Our decoders under sinter, on the models that a sweep's edge cases give; and mwpf's panics."""

import pickle

import numpy as np
import pytest
import sinter
import stim

from qembench import Row
from qembench.decoding import Dataset, Decoding, Shots, pack
from qembench_qec import sinter_decoder

BARE_QUBIT = stim.Circuit("R 0\nX_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
NOISELESS = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2)
NO_OBSERVABLE = stim.Circuit("X_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]")
LIBRARIES = {
    "belief-matching": "beliefmatching",
    "bposd": "ldpc",
    "bplsd": "ldpc",
    "relay-bp": "relay_bp",
    "tesseract": "tesseract_decoder",
    "mwpf": "mwpf",
    "chromobius": "chromobius",
}
METHODS = [
    *("trivial", "mwpm", "mwpm-correlated", "optimal", "trellis", "sinter[decoder=pymatching]"),
    *("cnn", "recurrent"),
    *LIBRARIES,
]


def decode(method, circuit):
    """What a worker of sinter.collect does."""
    decoder = pickle.loads(pickle.dumps(sinter_decoder(method)))
    compiled = decoder.compile_decoder_for_dem(dem=circuit.detector_error_model())
    sampler = circuit.compile_detector_sampler(seed=0)
    events, _ = sampler.sample(20, separate_observables=True, bit_packed=True)
    return compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)


@pytest.mark.parametrize("method", METHODS)
def test_a_model_with_nothing_to_decode_gets_no_flip(method):
    pytest.importorskip(LIBRARIES.get(method, "stim"))
    for circuit in (BARE_QUBIT, NOISELESS, NO_OBSERVABLE):
        flips = decode(method, circuit)
        assert (flips.dtype, flips.shape) == (np.uint8, (20, circuit.num_observables))
        assert not flips.any()


@pytest.mark.parametrize("method", ["mwpm", "trellis"])
def test_a_bare_qubit_that_usually_flips_gets_a_flip(method):
    circuit = stim.Circuit(str(BARE_QUBIT).replace("0.1", "0.9"))
    assert decode(method, circuit).tolist() == [[1]] * 20


def test_sinter_collects_a_bare_qubit_and_a_noiseless_code():
    tasks = [
        sinter.Task(circuit=circuit, json_metadata=name)
        for name, circuit in {"bare": BARE_QUBIT, "noiseless": NOISELESS}.items()
    ]
    stats = sinter.collect(
        tasks=tasks,
        decoders=["ours"],
        custom_decoders={"ours": sinter_decoder("mwpm")},
        num_workers=1,
        max_shots=20_000,
    )
    rates = {entry.json_metadata: entry.errors / entry.shots for entry in stats}
    assert rates == {"bare": pytest.approx(0.1, abs=0.015), "noiseless": 0}


@pytest.mark.parametrize("method", ["mwpf", "sinter[decoder=mwpf:SinterMWPFDecoder]"])
def test_mwpfs_panics_are_counted_and_remarked_on(score, method):
    pytest.importorskip("mwpf")
    # No errors fire D0 without D1, so the solver panics on those shots.
    detections = pack([[1, 1, 0], [1, 0, 0], [0, 0, 1], [1, 0, 0], [1, 0, 0]])
    shots = Shots(detections, pack([[1], [0], [1], [0], [0]]))
    model = stim.DetectorErrorModel("error(0.1) D0 D1 L0\nerror(0.1) D2 L0")
    outcome = score(Dataset(model=model, test=shots), method)
    assert outcome.counts["panics"] == 3
    if method == "mwpf":
        assert outcome.counts["errors"] == 0
    row = Row(task="", method="it", seed=0, profile="smoke", status="ok", counts=outcome.counts)
    assert "it: the solver panicked on 3 of 5 shots" in Decoding().remarks([row])[0]
