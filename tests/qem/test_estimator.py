"""The estimator, against Qiskit's exact one."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import BaseEstimatorV2, StatevectorEstimator
from qiskit.quantum_info import SparseObservable, SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qembench
from qembench import InputError
from qembench._planning.registry import discover
from qembench_qem import Estimator

ANSATZ = real_amplitudes(3, reps=3, entanglement="linear")
ANGLES = np.random.default_rng(0).normal(0, 0.3, (4, ANSATZ.num_parameters))
MITIGATORS = [
    name
    for name in discover().entries["method"]
    if discover().find("method", name).kind == "mitigation"
    and name not in ("dd", "postselect")  # They need a schedule, and a symmetry.
]

pytestmark = pytest.mark.filterwarnings("ignore:.*training range")


@pytest.fixture(autouse=True)
def _ledgers_go_to_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def exact(pub):
    return StatevectorEstimator().run([pub]).result()[0].data.evs


def noisy():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.05, 2), "cx")
    model.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.03, 0.97]]))
    return AerSimulator(noise_model=model)


def test_pubs_broadcast_as_qiskits_do():
    observables = [["ZII"], [{"XXI": 0.5, "IYY": -1, "III": 2}], [SparseObservable("0+1")]]
    bell = QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    pubs = [(ANSATZ, observables, ANGLES), (bell, "YY", None, 0.1)]
    estimator = Estimator(AerSimulator(), "raw", seed=0)
    grid, single = result = estimator.run(pubs, precision=0.005).result()
    assert isinstance(estimator, BaseEstimatorV2)
    observables[2] = [SparsePauliOp.from_sparse_observable(observables[2][0])]
    assert grid.data.evs.shape == grid.data.stds.shape == (3, 4)
    np.testing.assert_allclose(grid.data.evs, exact(pubs[0]), atol=0.03)
    assert (single.data.evs.shape, single.data.evs) == ((), -1)
    # IYY has two thirds of its observable's shots, and shares those of ZII.
    assert [each.metadata["shots"] for each in result] == [4 * (120_000 - 26_666), 100]
    assert result.metadata["shots"] == estimator.shots_spent == 373_436


@pytest.mark.parametrize("method", ["raw", "zne"])
def test_stds_are_the_spread_of_repeated_estimates(method):
    pub = ANSATZ, "ZZI", ANGLES[[0] * 40]
    data = Estimator(noisy(), method, seed=0).run([pub], precision=0.03).result()[0].data
    assert data.stds.mean() == pytest.approx(data.evs.std(ddof=1), rel=0.3)


@pytest.mark.parametrize("method", ["zne", "pec", "odr", "rescale", "gain-net[steps=100]"])
def test_it_mitigates_with_no_labels(method):
    pub = ANSATZ, [["ZZI"], ["IIZ"]], ANGLES
    errors = [
        np.abs(Estimator(noisy(), each, seed=0).run([pub]).result()[0].data.evs - exact(pub)).mean()
        for each in (method, "raw")
    ]
    assert errors[0] < 0.6 * errors[1]


@pytest.mark.parametrize("name", MITIGATORS)
def test_every_method_runs_behind_it(name):
    estimator = Estimator(noisy(), qembench.build_method(name, "smoke")[0], seed=0)
    estimator.fit([(ANSATZ, "ZZI")], copies=10, shots=100)
    (result,) = estimator.run([(ANSATZ, "ZZI", ANGLES[0])], precision=0.1).result()
    assert np.isfinite([result.data.evs, result.data.stds]).all()
    assert result.metadata["shots"] <= 100


def test_a_fitted_estimators_model_serves_another(tmp_path):
    first = Estimator(noisy(), "rescale", seed=0).fit([(ANSATZ, "ZZI")], copies=30, shots=1000)
    first.model.save(tmp_path / "m")
    pub = ANSATZ, "ZZI", ANGLES
    result = Estimator(noisy(), tmp_path / "m", seed=0).run([pub]).result()
    same, raw = (
        Estimator(noisy(), each, seed=0).run([pub]).result()[0].data.evs
        for each in (first.model, "raw")
    )
    assert result[0].data.evs.tolist() == same.tolist()
    assert np.abs(same - exact(pub)).mean() < np.abs(raw - exact(pub)).mean() / 2
    assert result.metadata["fit_shots"] == 0 < first.shots_spent


def test_a_transpiled_circuit_stays_on_its_qubits_of_a_real_backend(cloud):
    cloud.chip = cloud.ibm_backend("manila")
    placed = transpile(ANSATZ, cloud.chip, initial_layout=[4, 3, 2], seed_transpiler=0)
    observable = SparsePauliOp("IIZ").apply_layout(placed.layout)
    (result,) = Estimator(cloud.chip, "zne").run([(placed, observable, ANGLES[:2])]).result()
    assert result.data.evs == pytest.approx([1, 1])
    assert cloud.shots == result.metadata["shots"]
    assert cloud.events.count("open") == 1
    sent = cloud.jobs[0].circuits[0]
    assert [sent.find_bit(q).index for q in sent.get_instructions("measure")[0].qubits] == [4]


def test_a_real_backend_gets_no_shots_that_were_not_agreed(cloud):
    cloud.chip, pub = cloud.ibm_backend("manila"), (ANSATZ, "ZZI", ANGLES)
    with pytest.raises(InputError, match=r"call fit\(\) first, or give max_shots"):
        Estimator(cloud.chip, "rescale").run([pub]).result()
    with pytest.raises(InputError, match="max_shots is 1,000; they were not sent"):
        Estimator(cloud.chip, "raw", max_shots=1000).run([pub]).result()
    assert not cloud.jobs


def test_a_fake_backend_agrees_with_aer_on_it():
    placed = transpile(ANSATZ.assign_parameters(ANGLES[0]), FakeManilaV2(), seed_transpiler=0)
    observable = SparsePauliOp("ZZI").apply_layout(placed.layout)
    job = Estimator(FakeManilaV2(), "raw", seed=0).run([(placed, observable)], precision=0.004)
    measured = placed.measure_all(inplace=False)
    counts = FakeManilaV2().run(measured, shots=60_000, seed_simulator=0).result().get_counts()
    mask = int(observable.paulis[0].to_label().replace("I", "0").replace("Z", "1"), 2)
    theirs = sum(n * (-1) ** (int(bits, 2) & mask).bit_count() for bits, n in counts.items())
    assert job.result()[0].data.evs == pytest.approx(theirs / 60_000, abs=0.015)


@pytest.mark.parametrize(
    ("backend", "model", "message"),
    [("aer", "zne", "BackendV2"), (AerSimulator(), "mwpm", "takes a mitigation method")],
)
def test_a_wrong_argument_is_named(backend, model, message):
    with pytest.raises(InputError, match=message):
        Estimator(backend, model)
