"""Nothing is spent that was not agreed. A stand-in takes the place of IBM's service."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import InstructionProperties
from qiskit_ibm_runtime.fake_provider import FakeFez

import qembench
from qembench import InputError
from qembench._contract.journal import Journal, recording
from qembench.mitigation import Device, Sample
from qembench_qem.hardware.jobs import CircuitSize, pack
from qembench_qem.hardware.quoting import TaskHardware
from qembench_qem.hardware.runtime import RuntimeProvider
from qembench_qem.hardware.spending import AgreedAmount
from qembench_qem.methods.pec import Pec

TASK = "trotter4-coherent[device=ibm:ibm_stub,train=4,validation=1,test=4,shots=200]"
MANILA_LIMITS = RuntimeProvider.named("fake_manila").limits


def samples(count=1, shots=100, depth=3):
    circuit = QuantumCircuit(3)
    for _ in range(depth):
        circuit.sx([0, 1, 2])
        circuit.cx([0, 1], [1, 2])
    sample = Sample(id=0, circuit=circuit, observable=SparsePauliOp("ZZZ"), shots=shots)
    return [replace(sample, id=number) for number in range(count)]


@pytest.fixture
def device(cloud, tmp_path):
    """Each call stands for a cell, of the run that its agreed names."""

    def device(run="first", jobs=99, shots=10**9, qubits=3, plans=None):
        with recording(Journal(workspace=tmp_path)):
            hardware = TaskHardware(
                RuntimeProvider.named("ibm_stub"), AgreedAmount(run, jobs, shots), "e", plans
            )
            return Device(hardware.backend_factory(qubits)())

    return device


def test_a_failed_job_is_not_sent_again_by_the_cells_that_share_it(cloud, device):
    cloud.fates = ["failed"]
    for _ in range(4):
        with pytest.raises(RuntimeError, match=r"failed or was cancelled. Nothing more was sent"):
            device().expectations(samples())
    assert len(cloud.jobs) == 1
    assert device("second").expectations(samples()) == 1


def test_a_failed_job_is_asked_for_again(cloud, tmp_path, capsys, monkeypatch):
    cloud.fates = ["failed"]
    with pytest.raises(RuntimeError, match="failed or was cancelled"):
        qembench.fit(task=TASK, method="rescale", results=tmp_path, yes=True)
    monkeypatch.setattr("click.confirm", lambda *question, err: False)
    with pytest.raises(InputError, match="nothing was spent"):
        qembench.fit(task=TASK, method="rescale", results=tmp_path)
    assert capsys.readouterr().err.count("will spend") == 2
    assert len(cloud.jobs) == 1


@pytest.mark.parametrize("agreed", [{"jobs": 1}, {"shots": 299}])
def test_the_agreed_amount_is_a_cap_over_all_cells(cloud, device, agreed):
    device(**agreed).expectations(samples(2))
    with pytest.raises(RuntimeError, match=r"2 jobs and 300 shots.*were agreed"):
        device(**agreed).expectations(samples(3))
    assert cloud.shots == 200


def test_the_question_states_what_is_then_sent(cloud, tmp_path, capsys):
    qembench.fit(task=TASK, method="rescale", results=tmp_path, yes=True)
    pattern = r"and ([\d,]+) shots on ibm_stub, in at most (\d+) jobs?: about ([\d.]+) minutes"
    shots, jobs, minutes = re.search(pattern, capsys.readouterr().err).groups()
    assert (int(shots.replace(",", "")), int(jobs)) == (cloud.shots, len(cloud.jobs))
    assert float(minutes) == round(cloud.seconds / 60, 2)


def test_an_interrupted_run_waits_for_its_job_and_pays_for_nothing_twice(cloud, device):
    cloud.fates = ["interrupted"]
    with pytest.raises(KeyboardInterrupt):
        device().expectations(samples(2))
    assert device("second", jobs=0).expectations(samples(2)).tolist() == [1, 1]
    assert len(cloud.jobs) == 1


def test_a_job_that_the_service_has_forgotten_blocks_nothing(cloud, device):
    cloud.fates = ["interrupted"]
    with pytest.raises(KeyboardInterrupt):
        device().expectations(samples())
    cloud.forgetful = True
    with pytest.raises(RuntimeError, match="were agreed"):
        device("second", jobs=0).expectations(samples())
    assert device("third").expectations(samples(2)).tolist() == [1, 1]


def recalibrate(cloud, error):
    for link, known in list(cloud.chip.target["cx"].items()):
        new = InstructionProperties(known.duration, error)
        cloud.chip.target.update_instruction_properties("cx", link, new)


@pytest.mark.parametrize("error", [0.03, 1.0])
def test_kept_counts_outlast_a_recalibration_and_a_broken_link(cloud, device, error):
    before = Pec().predict(samples(2, 500), device())
    recalibrate(cloud, error)
    assert np.array_equal(Pec().predict(samples(2, 500), device("second", jobs=0)), before)


def test_new_circuits_on_a_broken_link_are_refused_before_the_question(cloud, device, tmp_path):
    device().expectations(samples())
    recalibrate(cloud, 1.0)
    with pytest.raises(InputError, match="link has broken"):
        device("second", plans=tmp_path).expectations(samples(2))


def test_pec_goes_in_a_few_jobs_of_one_batch_before_any_is_awaited(cloud, device):
    Pec().predict(samples(4, 4000, depth=10), device())
    assert cloud.events == ["open", *["job"] * len(cloud.jobs), "close"]
    assert len(cloud.jobs) <= 4
    assert cloud.shots == 16_000


@settings(max_examples=30)
@given(
    st.lists(st.integers(1, 100_000), min_size=1, max_size=30),
    st.integers(1, 200),
    st.sampled_from([1e-6, 4e-3, 0.5]),
    st.sampled_from([100, 3_000_000]),
)
def test_jobs_give_every_circuit_its_shots_within_ibms_limits(sizes, copies, seconds, instructions):
    owed = {str(number): shots for number, shots in enumerate(sizes + sizes[:1] * copies)}
    given_shots = dict.fromkeys(owed, 0)
    size = CircuitSize(seconds, instructions)
    jobs = pack(owed, dict.fromkeys(owed, size), MANILA_LIMITS)
    for job in jobs:
        for key in job.keys:
            given_shots[key] += job.shots
        assert job.total_shots <= 10_000_000
        assert job.total_shots * (250e-6 + seconds) + 2 < 3 * 3600
        assert len(job.keys) * instructions <= 26_800_000
    assert given_shots == owed


def test_waiting_for_a_job_is_declared(cloud, device):
    with recording(Journal(on_wait=cloud.events.append)):
        device().expectations(samples())
    assert cloud.events == [True, "open", "job", "close", False]


def test_a_real_backends_readout_errors_have_both_directions(cloud, device):
    cloud.chip, line = FakeFez(), range(6)
    own = cloud.chip.properties().qubit_property
    expected = [[own(q)[f"prob_meas{1 - b}_prep{b}"][0] for b in (0, 1)] for q in line]
    readout = device(qubits=line).calibration.readout
    np.testing.assert_allclose(readout, expected)
    assert np.ptp(readout, axis=1).max() > 0.003
