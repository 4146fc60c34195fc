"""The Runtime device in local mode. Nothing here contacts IBM."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from qembench import InputError, Skip
from qembench._contract.journal import Journal, recording
from qembench.mitigation import Device, Sample
from qembench_qem.circuits import gates
from qembench_qem.circuits.gates import Gate
from qembench_qem.circuits.topology import best_line
from qembench_qem.hardware import runtime
from qembench_qem.hardware.quoting import TaskHardware
from qembench_qem.hardware.spending import AgreedAmount
from qembench_qem.methods.pec import Pec
from qembench_qem.methods.zne import Zne
from qembench_qem.noise import chip
from qembench_qem.simulator.simulated import simulator

CIRCUIT = [Gate("ry", (0,), (1.0,)), Gate("cx", (0, 2)), Gate("rx", (1,), (-0.9,))]
SAMPLE = Sample(id=1, circuit=gates.build(CIRCUIT, 3), observable=SparsePauliOp("ZII"), shots=4000)


@pytest.fixture
def device(tmp_path):
    def device():
        with recording(Journal(workspace=tmp_path)):
            hardware = TaskHardware(
                runtime.RuntimeProvider.named("fake_manila"), AgreedAmount("r", 99, 10**9), "e"
            )
            return Device(hardware.backend_factory(3)())

    return device


@pytest.fixture
def jobs(monkeypatch):
    """The circuits and shots of each job, as they go to the real sampler."""
    sent, submit = [], runtime.RuntimeProvider.submit

    def spy(self, batch, circuits, shots, seed):
        sent.append([(circuit, shots) for circuit in circuits])
        return submit(self, batch, circuits, shots, seed)

    monkeypatch.setattr(runtime.RuntimeProvider, "submit", spy)
    return sent


def test_values_agree_with_the_simulated_device_in_every_basis(device):
    observable = SparsePauliOp(["ZII", "IYI", "XIX", "IZZ"])
    (measured,) = device().terms([replace(SAMPLE, observable=observable, shots=60_000)])
    manila = runtime.RuntimeProvider.named("fake_manila").snapshot
    noise = chip.line_noise(manila, best_line(manila, 3), manila.readout)
    samples = [replace(SAMPLE, observable=observable, shots=10**8)]
    simulated = Device(simulator(noise)())
    np.testing.assert_allclose(measured, simulated.terms(samples)[0], atol=0.03)


def test_jobs_keep_within_the_backends_limits_and_gate_set(device, jobs):
    provider = runtime.RuntimeProvider.named("fake_manila")
    max_shots = provider.backend.configuration().max_shots
    device().expectations([replace(SAMPLE, shots=3 * max_shots + 5)])
    assert [[shots for _, shots in job] for job in jobs] == [[max_shots] * 3, [5]]
    circuit = jobs[0][0][0]
    for step in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
        assert provider.backend.target.instruction_supported(step.name, qubits)


def test_nothing_cancels_in_a_folded_circuit(device, jobs):
    Zne((1.0, 3.0)).predict([SAMPLE], device())
    (((plain, _), (folded, _)),) = jobs
    assert folded.count_ops()["cx"] == 3 * plain.count_ops()["cx"]


def test_drawn_circuits_have_the_mixtures_mean(device, setup):
    def mixture(name, qubits):
        return np.array([1.2, -0.3, 0, 0.1] if name == "x" else np.eye(4 ** len(qubits))[0])

    flips = gates.build([Gate("x", (0,)), Gate("x", (1,)), Gate("cx", (0, 1))], 3)
    sample = replace(SAMPLE, circuit=flips, observable=SparsePauliOp("IZI"), shots=40_000)
    samples, simulated = setup(flips, "IZI", "manila")
    expected = simulated.expectations(samples, mixture=mixture)
    assert expected > 2
    assert device().expectations([sample], mixture=mixture) == pytest.approx(expected, abs=0.05)


def test_pec_with_too_many_circuits_is_skipped(device):
    with pytest.raises(Skip, match="sampled circuits"):
        Pec().predict([replace(SAMPLE, shots=10**8)], device())


def test_samples_of_one_circuit_get_independent_shots(device):
    samples = [replace(SAMPLE, id=number, shots=400) for number in range(40)]
    values = device().expectations(samples)
    assert values.std() == pytest.approx(((1 - values.mean() ** 2) / 400) ** 0.5, rel=0.3)


def test_what_runtime_says_of_an_account_stays_out_of_the_error(monkeypatch):
    def refuse():
        raise PermissionError("token SECRET is invalid")

    monkeypatch.setattr(runtime, "QiskitRuntimeService", refuse)
    with pytest.raises(InputError, match="PermissionError") as caught:
        runtime.RuntimeProvider.named("ibm_somewhere")
    assert "SECRET" not in str(caught.value)
    assert caught.value.__suppress_context__


def test_a_run_states_its_cost_asks_and_then_spends_just_that(cli, tmp_path):
    task = "trotter4-coherent[device=ibm:fake_manila,train=2,validation=1,test=2,shots=100]"
    arguments = ["run", "--task", task, "--method", "zne", "--method", "raw", "--jobs", 1, "--json"]
    declined = cli(*arguments, input="n\n")
    assert "will spend 6 circuits and 400 shots on fake_manila" in declined.stderr
    assert "in at most 2 jobs: about 0.07 minutes" in declined.stderr
    assert declined.returncode == 2
    assert not list(tmp_path.rglob("job-*"))

    done = cli(*arguments, "--yes")
    assert [row["status"] for row in done.rows.values()] == ["ok", "ok"]
    paid = [c for path in tmp_path.rglob("job-*") for c in json.loads(path.read_text())["counts"]]
    assert (len(paid), sum(sum(counts.values()) for counts in paid)) == (6, 400)


def test_counts_that_an_earlier_release_paid_for_are_not_bought_again(cli, tmp_path):
    shutil.copytree(Path(__file__).with_name("paid-format-1"), tmp_path / "results" / "workspace")
    kept = {path: path.read_bytes() for path in tmp_path.rglob("job-*")}
    task = "trotter4-coherent[device=ibm:fake_manila,train=2,validation=1,test=2,shots=100]"
    methods = ["--method", "raw", "--method", "rescale"]
    done = cli("run", "--task", task, *methods, "--jobs", 1, "--json", input="n\n")
    assert "will spend" not in done.stderr
    assert done.rows["raw"]["metrics"]["mae"]["value"] == pytest.approx(0.17999497)
    assert {path: path.read_bytes() for path in tmp_path.rglob("job-*")} == kept
