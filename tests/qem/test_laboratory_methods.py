"""The methods that laboratories run, against Runtime's local Estimator, mitiq and Aer."""

from dataclasses import replace

import numpy as np
import pytest
from mitiq import cdr, zne
from qiskit import QuantumCircuit
from qiskit.quantum_info import PTM, PauliLindbladMap, SparsePauliOp, Statevector, pauli_basis
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, PauliLindbladError, depolarizing_error
from qiskit_ibm_runtime import Estimator

from qembench import Skip
from qembench.mitigation import Dataset, Device, Mitigation, Sample, Split
from qembench_qem.circuits import gates
from qembench_qem.circuits.gates import Gate
from qembench_qem.methods.cdr import VnCdr
from qembench_qem.methods.damping import Damping
from qembench_qem.methods.odr import Odr
from qembench_qem.methods.pea import Pea
from qembench_qem.methods.pec import Pec
from qembench_qem.methods.shared import lindblad
from qembench_qem.methods.trex import Trex
from qembench_qem.methods.tuned import PecTuned, ZneTuned
from qembench_qem.methods.zne import Zne
from qembench_qem.noise.model import Noise
from qembench_qem.noise.named import named_noise
from qembench_qem.simulator.simulated import simulator
from qembench_qem.tables.recorded import Record, RecordedBackend
from qembench_qem.tasks.random_circuits import Random6
from qembench_qem.tasks.trotter import Trotter15

EMPTY = Split([], [])
RATES = {"XI": 0.012, "IX": 0.004, "ZZ": 0.01, "YX": 0.006}
READOUT = np.array([[0.02, 0.1], [0.08, 0.03]])


def circuit(layers=3):
    built = QuantumCircuit(2)
    for layer in range(layers):
        built.ry(0.5 - 0.3 * layer, 0)
        built.rx(0.2, 1)
        built.cz(0, 1)
    return built


def exact(observable):
    return Statevector(circuit()).expectation_value(SparsePauliOp(observable)).real


def on_cz(error, readout=0 * READOUT):
    return Noise(error=lambda name, qubits: error if name == "cz" else None, readout=readout)


def lindblad_noise():
    return on_cz(PauliLindbladError(list(RATES), list(RATES.values())).to_quantum_error())


def ours(method, noise, observable, given=None):
    sample = Sample(
        id=3, circuit=given or circuit(), observable=SparsePauliOp(observable), shots=10**12
    )
    data = Dataset(
        train=EMPTY, validation=EMPTY, test=Split([sample], [0]), backend=simulator(noise)
    )
    return Mitigation().predict(data, method, 0)[0]


def runtime(observable, model=None, *, rates=None, **resilience):
    """Its value and standard error, on Aer."""
    backend = AerSimulator(noise_model=model, basis_gates=["rz", "sx", "rx", "ry", "x", "cz"])
    options = {
        "resilience_level": 0,
        "default_precision": 0.004,
        "simulator": {"seed_simulator": 1},
    }
    estimator = Estimator(backend, {**options, "resilience": resilience})
    pubs = [(circuit(), SparsePauliOp(observable))]
    if rates:
        estimator.options.twirling.num_randomizations = 1000
        layers = estimator.find_unique_layers(pubs)
        noise = [(layer, PauliLindbladMap.from_list([*rates.items()])) for layer in layers]
        estimator.options.simulator.layer_noise_model = noise
        estimator.options.resilience.layer_noise_model = noise
    result = estimator.run(pubs).result()[0].data
    return float(result.evs), float(result.stds)


def test_trex_agrees_with_runtimes_under_lopsided_readout():
    model, observable = NoiseModel(), SparsePauliOp(["ZZ", "IX", "II"], [1, 0.5, 2])
    for qubit, (up, down) in enumerate(READOUT):
        model.add_readout_error([[1 - up, up], [down, 1 - down]], [qubit])
    theirs, spread = runtime(observable, model, measure_mitigation=True)
    value = ours(Trex(twirls=20), on_cz(None, READOUT), observable)
    assert value == pytest.approx(theirs, abs=4 * spread)
    assert value == pytest.approx(exact(observable), abs=0.002)
    assert abs(runtime(observable, model)[0] - value) > 4 * spread


def test_pea_agrees_with_runtimes():
    settings = {"amplifier": "pea", "noise_factors": (1, 3), "extrapolator": "linear"}
    theirs, spread = runtime("ZZ", rates=RATES, zne_mitigation=True, zne=settings)
    value = ours(Pea((1, 3), "linear"), lindblad_noise(), "ZZ")
    assert value == pytest.approx(theirs, abs=3 * spread)


def by_aer(scale):
    model = NoiseModel()
    error = PauliLindbladError(list(RATES), [scale * rate for rate in RATES.values()])
    model.add_all_qubit_quantum_error(error.to_quantum_error(), "cz")
    saving = circuit()
    saving.save_expectation_value(SparsePauliOp("ZZ"), [0, 1])
    backend = AerSimulator(method="density_matrix", noise_model=model)
    return backend.run(saving).result().data()["expectation_value"]


def test_pea_scales_the_rates_exactly():
    expected = zne.LinearFactory.extrapolate([1, 2.5], [by_aer(1), by_aer(2.5)])
    assert ours(Pea((1, 2.5), "linear"), lindblad_noise(), "ZZ") == pytest.approx(
        expected, abs=1e-5
    )


def test_the_learnt_model_has_qiskits_fidelities_where_they_can_be_learnt():
    noise = replace(lindblad_noise(), readout=READOUT)
    sample = Sample(id=0, circuit=circuit(), observable=SparsePauliOp("ZZ"))
    learnt = lindblad.learn([sample], Device(simulator(noise)()), 10**12)
    true = PauliLindbladError(list(RATES), list(RATES.values())).to_quantumchannel()
    fidelities = dict(zip(pauli_basis(2).to_labels(), np.diag(PTM(true).data.real), strict=True))
    found = dict(zip(fidelities, learnt.fidelities["cz", (0, 1)], strict=True))
    for pair in [("IZ", "IZ"), ("ZZ", "ZZ"), ("IX", "ZX"), ("XX", "YY")]:  # which CZ exchanges
        assert np.prod([found[p] for p in pair]) == pytest.approx(
            np.prod([fidelities[p] for p in pair]), abs=2e-3
        )
    assert learnt.readout == pytest.approx(READOUT, abs=1e-4)


@pytest.mark.parametrize("method", [Pec(noise="learned"), Pea(noise="learned")], ids=["pec", "pea"])
@pytest.mark.parametrize("noise", ["mixed", "twirled-lima"])
def test_a_learnt_model_removes_the_noise(method, noise):
    model = named_noise(noise, 2)
    raw = ours(Pec(strength=0, readout=False), model, "ZZ")
    assert abs(ours(method, model, "ZZ") - exact("ZZ")) < abs(raw - exact("ZZ")) / 10


@pytest.mark.parametrize("method", [Odr(), Odr("clifford"), Damping()], ids=str)
@pytest.mark.parametrize("observable", ["ZZ", SparsePauliOp(["XI", "IZ", "II"], [0.5, -1, 3])])
def test_global_depolarising_noise_divides_out_exactly(method, observable):
    noise = on_cz(depolarizing_error(0.1, 2))
    assert ours(method, noise, observable, circuit(4)) == pytest.approx(
        Statevector(circuit(4)).expectation_value(SparsePauliOp(observable)).real, abs=1e-4
    )


def test_on_recorded_data_odr_divides_by_the_matching_clifford_row():
    def row(account, angle, steps, label, noisy):
        built = gates.build([Gate("rx", (0,), (angle,)), Gate("cz", (0, 1))] * steps, 2)
        sample = Sample(id=account, circuit=built, observable=SparsePauliOp(label))
        records[account] = Record(sample, {1.0: noisy}, {label: noisy})
        return sample

    records = {}
    train = [row(0, np.pi, 1, "IZ", -0.8), row(1, 0, 2, "IZ", 0.5), row(2, 0.1, 1, "ZI", 0.1)]
    test = [row(3, 0.4, 1, "IZ", 0.4), row(4, 0.4, 2, "IZ", 0.3), row(5, 0.4, 1, "ZI", 0.7)]
    data = Dataset(
        train=Split(train, [-1, 1, 1]),
        validation=EMPTY,
        test=Split(test, np.zeros(3)),
        backend=lambda: RecordedBackend(records),
    )
    assert Mitigation().predict(data, Odr(), 0) == pytest.approx([0.5, 0.6, 0.7])
    with pytest.raises(Skip, match="labelled Clifford row"):
        Mitigation().predict(replace(data, test=Split(test[2:], [0])), Odr(), 0)


def test_vncdr_agrees_with_mitiqs(setup, aer_value):
    given = QuantumCircuit(2)
    for angle in (0.3, 0.9, 0.2, 0.6):
        given.sx(0)
        given.rz(angle, 0)
        given.sx(0)
        given.cx(0, 1)
        given.rz(angle / 2, 1)
        given.cx(0, 1)
    expected = cdr.execute_with_cdr(
        given,
        lambda c: aer_value(c, "IZ"),
        simulator=lambda c: Statevector(c).expectation_value(SparsePauliOp("IZ")).real,
        num_training_circuits=12,
        fraction_non_clifford=0.25,
        scale_factors=(1, 3),
        scale_noise=zne.scaling.fold_global,
        random_state=1,
    )
    gap = abs(aer_value(given, "IZ") - expected)
    value = VnCdr(scale_factors=(1, 3)).predict(*setup(given, "IZ"))
    assert value == pytest.approx([expected], abs=gap / 10)


@pytest.mark.parametrize(
    ("task", "plain", "tuned"),
    [
        (Trotter15(qubits=8, train=1, validation=40, test=60), Zne(), ZneTuned()),
        (Random6(noise="hanoi", train=1, validation=40, test=60), Pec(), PecTuned()),
    ],
    ids=["zne", "pec"],
)
def test_tuning_finds_what_an_expert_would(task, plain, tuned):
    data = task.load(3)
    before, after = (Mitigation().evaluate(data, method, 0) for method in (plain, tuned))
    assert after.metrics["mae"].value < 0.75 * before.metrics["mae"].value
    assert after.cost["fit_shots"] == 4 * 40 * 10_000
