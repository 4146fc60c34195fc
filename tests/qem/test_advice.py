"""`advise` forecasts what methods then do, spends nothing, and says what it could not simulate."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from qiskit import QuantumCircuit, qasm2, qpy, transpile
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qembench
from qembench import InputError
from qembench._cli import qembench as command_line
from qembench.mitigation import Device, Sample
from qembench_qem import Estimator, advise, simulated_backend
from qembench_qem.advice import adviser, trials
from qembench_qem.advice.stand_ins import stand_ins

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FIELDS = ["method", "rmse", "bias", "spread", "chance_worse_than_raw", "shots", "minutes"]


@pytest.fixture(autouse=True)
def _few_draws_in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(trials, "MAX_DRAWS", 2)
    monkeypatch.setattr(trials, "SCREENING_DRAWS", 2)
    monkeypatch.chdir(tmp_path)


def ising(qubits=3, steps=2, angle=0.4):
    circuit = QuantumCircuit(qubits)
    for _ in range(steps):
        circuit.rx(angle, range(qubits))
        for qubit in [*range(0, qubits - 1, 2), *range(1, qubits - 1, 2)]:
            circuit.rzz(0.7, qubit, qubit + 1)
    return circuit


def exact(circuit, observable):
    return Statevector(circuit).expectation_value(SparsePauliOp(observable)).real


def by_method(advice):
    return {forecast.method: forecast for forecast in advice.forecasts}


def depolarising(rate):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(rate, 2), "rzz")
    return model


def test_forecasts_match_estimates_with_real_shots():
    circuit, observable = ising(angle=0.6), SparsePauliOp(["IZZ", "ZZI", "IXI"], [1, 0.5, -0.5])
    advice = advise(circuit, observable, "mixed", 3000, methods=["readout", "pec"])
    errors = {}
    for name, forecast in by_method(advice).items():
        samples = [
            Sample(id=i, circuit=circuit, observable=observable, shots=3000) for i in range(150)
        ]
        device = Device(simulated_backend("mixed", 3)())
        errors[name] = qembench.build_method(name)[0].predict(samples, device)
        errors[name] -= exact(circuit, observable)
        assert forecast.spread == pytest.approx(errors[name].std(), rel=0.2)
        assert forecast.bias == pytest.approx(abs(errors[name].mean()), abs=0.008)
        assert forecast.rmse == pytest.approx(math.hypot(forecast.bias, forecast.spread))
    assert [f.rmse for f in advice.forecasts] == sorted(f.rmse for f in advice.forecasts)
    assert advice.classical_values == pytest.approx([exact(circuit, observable)])
    assert "classical simulation already gives the answer" in str(advice)


def test_without_noise_mitigation_mostly_does_harm():
    advice = advise(ising(), "Z0 Z1", "noiseless", methods=["zne[factory=linear]"])
    raw, zne = advice.forecasts
    assert (advice.method, raw.chance_worse_than_raw) == ("raw", 0)
    # For normal errors, the chance follows from the ratio of their spreads.
    expected = 2 / math.pi * math.atan(zne.spread / raw.spread)
    assert zne.chance_worse_than_raw == pytest.approx(expected, abs=0.1)


def test_the_line_runs_the_method_at_the_cost_that_was_stated():
    backend = FakeManilaV2()
    circuit = transpile(ising(), backend, initial_layout=[4, 3, 2], seed_transpiler=0)
    advice = advise(circuit, "IZZ", backend, 2000, methods=["twirl[circuits=2]+odr"])
    assert "qubits 2 3 4, under a realistic model of fake_manila" in advice.heading
    names = {"backend": backend, "circuit": circuit}
    exec(advice.line, names)
    result = names["result"]
    assert result[0].data.evs == pytest.approx(exact(ising(), "IZZ"), abs=0.15)
    assert result.metadata["method"] == advice.method != "raw"
    assert result.metadata["shots"] == advice.recommended.shots == 2000
    quote = Estimator(backend, advice.method).quote([(circuit, "ZZIII")], precision=2000**-0.5)
    assert advice.recommended.minutes == pytest.approx(quote.minutes, rel=0.01)


@pytest.mark.parametrize("width", [3, 40])
def test_the_line_runs_several_circuits_of_any_width(width):
    backend, circuits = AerSimulator(method="matrix_product_state"), []
    for angle in (0.3, 0.9):
        circuits.append(QuantumCircuit(width))
        circuits[-1].ry(angle, 1)
    advice = advise(circuits, "2*Z1 - 0.5*X1", "noiseless", methods=[])
    names = {"backend": backend, "circuits": circuits}
    exec(advice.line, names)
    values = [result.data.evs for result in names["result"]]
    assert values == pytest.approx(advice.classical_values, abs=0.08)
    assert advice.recommended.shots == 20_000


def test_a_target_error_gives_the_shots_that_reach_it_or_says_that_none_do():
    circuit, noise = ising(), depolarising(0.02)
    advice = advise(circuit, "Z0", noise, 1000, target_error=0.004, methods=["pec"])
    assert list(advice.shots_needed) == ["pec"]
    shots = advice.shots_needed["pec"]
    assert f"precision={shots}**-0.5" in advice.line
    # A shot gives ±γ, and cancelling a rate p of depolarising noise costs γ = 1 + 15p/(8 − 8p).
    variance = (1 + 15 * 0.02 / (8 - 8 * 0.02)) ** 6 - exact(circuit, "IIZ") ** 2
    assert shots == pytest.approx(variance / 0.004**2, rel=0.25)

    hopeless = advise(circuit, "Z0", noise, 1000, target_error=0.004, methods=["readout"])
    assert not hopeless.shots_needed
    assert "No method reaches an error of 0.004" in str(hopeless)


def test_hidden_errors_differ_by_seed_and_are_repeatable():
    ramsey = QuantumCircuit(1)  # Its ⟨Y⟩ shows the qubit's detuning.
    ramsey.h(0)
    ramsey.delay(10, unit="us")
    first, again, other = (
        advise(ramsey, "Y0", "manila", methods=[], seed=seed).forecasts for seed in (1, 1, 2)
    )
    assert first == again
    assert abs(first[0].bias - other[0].bias) > 0.01


def test_todays_calibration_is_read_without_sending_a_job(cloud):
    advice = advise(ising(), "Z0", "ibm:ibm_manila", methods=["dd+readout"])
    assert "realistic model" in advice.heading
    assert len(advice.forecasts) == 2
    assert not cloud.jobs


def test_a_circuit_that_is_too_hard_gets_similar_ones_and_says_so(monkeypatch):
    circuit, noise, methods = ising(3, 3), depolarising(0.02), ["zne", "cdr"]
    simulated = by_method(advise(circuit, "Z1", noise, methods=methods))
    monkeypatch.setattr(adviser, "_MAX_IDEAL_ERROR", -1)
    advice = advise(circuit, "Z1", noise, methods=methods)
    assert advice.classical_values is None
    assert "come from similar circuits" in " ".join(advice.notes)
    assert list(by_method(advice)) == ["zne", "raw"]
    assert 0.5 < by_method(advice)["raw"].rmse / simulated["raw"].rmse < 3
    assert advice.recommended.shots == 10_000


@pytest.mark.parametrize("label", ["IIZI", "XYZZ"])
def test_similar_circuits_have_the_same_gates_and_the_values_that_they_claim(label):
    sample = Sample(id=0, circuit=ising(4, 3, 0.9), observable=SparsePauliOp(label))
    copies = stand_ins(sample, 5, np.random.default_rng(0))
    assert len(copies) == 5
    for copy, value in copies:
        assert abs(value) == 1
        assert exact(copy.circuit, label) == pytest.approx(value)
        assert copy.circuit.count_ops()["rzz"] == 9


def test_candidates_that_there_is_no_time_for_are_named(monkeypatch):
    monkeypatch.setattr(adviser, "_NARROW_SECONDS", 0)
    advice = advise(ising(), "Z0", "incoherent")
    assert set(by_method(advice)) == {"raw", "auto"}
    assert "the time ran out: readout, twirl+readout" in " ".join(advice.notes)


def test_a_wide_circuit_whose_noise_is_too_slow_to_simulate_gets_similar_ones(monkeypatch):
    monkeypatch.setattr(adviser, "_NARROW_SECONDS", 0)
    advice = advise(ising(12, steps=1), "Z5", "mixed", methods=["readout"])
    assert "With its noise, this circuit is too hard" in advice.notes[0]
    assert advice.classical_values == pytest.approx([math.cos(0.4)])
    assert advice.method == "readout"


def test_the_command_reads_files_and_prints_json(tmp_path):
    measured = ising()
    measured.measure_all()
    qasm2.dump(measured, tmp_path / "one.qasm")
    with (tmp_path / "two.qpy").open("wb") as file:
        qpy.dump([ising(steps=1), ising(steps=3)], file)
    arguments = ["advise", "one.qasm", "two.qpy", "--observable", "Z0 Z2", "--backend", "mixed"]
    arguments += ["--shots", "2e4", "--method", "readout"]
    entries = json.loads(CliRunner().invoke(command_line, [*arguments, "--json"]).stdout)
    assert [list(entry) for entry in entries] == [FIELDS] * 2
    assert [(e["method"], e["shots"]) for e in entries] == [("readout", 60_000), ("raw", 60_000)]
    text = CliRunner().invoke(command_line, arguments).stdout
    assert text.splitlines()[-1].endswith(
        "for circuit in circuits], precision=20000**-0.5).result()"
    )


def test_an_observable_that_could_mean_other_qubits_gets_a_warning():
    circuit = transpile(ising(), FakeManilaV2(), initial_layout=[2, 1, 0], seed_transpiler=0)
    assert "could mean" in advise(circuit, "Z0", "noiseless", methods=[]).notes[0]
    virtual = advise(circuit, "Z0", "noiseless", methods=[], qubits="virtual")
    assert "could mean" not in str(virtual)
    assert "'IIZII'" in virtual.line


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"circuit": "absent.qasm"}, "absent.qasm"),
        ({"circuit": []}, "1 to 20 circuits, not 0"),
        ({"circuit": 3}, "not a int"),
        ({"observable": "Z7"}, "names qubit 7, and its circuit 3"),
        ({"observable": "Q0"}, "cannot read the observable"),
        ({"observable": "III"}, "is a constant"),
        ({"backend": "fezz"}, "Did you mean fez"),
        ({"backend": None}, "backend must be"),
        ({"shots": 0}, "shots must be"),
        ({"shots": math.nan}, "shots must be"),
        ({"target_error": -1}, "above 0"),
        ({"methods": ["rescale"]}, "need no training"),
        ({"methods": ["zen"]}, "unknown method"),
    ],
)
def test_bad_input_is_named(change, message):
    arguments = {"circuit": ising(), "observable": "Z0", "backend": "mixed", "methods": []}
    with pytest.raises(InputError, match=message):
        advise(**arguments | change)
