"""On a paid backend, the estimator stops when asked and pays for nothing twice."""

import math
import pickle
import re
import threading
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, JobStatus, Options
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import LocalNoisePass, NoiseModel, ReadoutError

from qembench import InputError
from qembench_qem import Estimator

pytestmark = pytest.mark.filterwarnings("ignore:.*training range")

CIRCUIT = QuantumCircuit(2)
CIRCUIT.ry(0.7, 0)
CIRCUIT.cx(0, 1)
ONE_BASIS, THREE_BASES = (CIRCUIT, "IZ"), (CIRCUIT, ["IZ", "IX", "IY"])
SHOTS = 4096


class Machine(BackendV2):
    """A noiseless paid backend. `on_result(number, result)` may edit a job's result, or raise."""

    max_circuits = None
    target = Target.from_configuration(["u", "cx", "measure"], num_qubits=2)

    def __init__(self, on_result=lambda number, result: None, max_circuits=None):
        super().__init__(name="machine")
        self.on_result, self.max_circuits = on_result, max_circuits
        self.jobs = self.shots = 0

    @classmethod
    def _default_options(cls):
        return Options(shots=1024)

    def run(self, circuits, *, shots):
        self.jobs += 1
        self.shots += len(circuits) * shots
        number = self.jobs

        def result():
            answer = BasicSimulator().run(circuits, shots=shots, seed_simulator=number).result()
            self.on_result(number, answer)
            return answer

        return SimpleNamespace(
            job_id=lambda: f"j{number}",
            result=result,
            status=lambda: JobStatus.RUNNING,
            in_final_state=lambda: False,
        )


def failing(*numbers):
    def on_result(number, result):
        if number in numbers:
            result.success, result.results = False, []

    return on_result


def with_counts(change):
    def on_result(number, result):
        for entry in result.results:
            entry.data.counts = change(entry.data.counts)
            entry.header = None  # With one, Qiskit cuts an outcome that is too long.

    return on_result


def values(estimator, pub=ONE_BASIS):
    return estimator.run([pub]).result()[0].data.evs.tolist()


@pytest.fixture(autouse=True)
def _ledgers_go_to_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize("how", ["cancel", "interrupt", "exit"])
def test_nothing_is_sent_after_a_stop_and_what_was_sent_is_reused(how, monkeypatch):
    first_is_sent, stopped = threading.Event(), threading.Event()

    class Slow(Machine):
        def run(self, circuits, *, shots):
            first_is_sent.set()
            assert stopped.wait(60)
            return super().run(circuits, shots=shots)

    backend, threads_before = Slow(max_circuits=1), set(threading.enumerate())
    estimator = Estimator(backend, "raw")
    job = estimator.run([THREE_BASES])
    assert first_is_sent.wait(60)
    queued = Estimator(backend, "raw").run([ONE_BASIS])
    assert job.running()
    with monkeypatch.context() as patch:
        if how == "cancel":
            assert job.cancel()
            assert queued.cancel()
        elif how == "interrupt":
            patch.setattr(job._future, "result", interrupt)
            with pytest.raises(KeyboardInterrupt):
                job.result()
        else:
            patch.setattr(threading.main_thread(), "is_alive", lambda: False)
        stopped.set()
        for thread in set(threading.enumerate()) - threads_before:
            if not thread.daemon:
                thread.join(60)

    assert (backend.jobs, job.cancelled(), queued.cancelled()) == (1, True, True)
    with pytest.raises(CancelledError, match="was cancelled"):
        job.result()
    values(estimator, THREE_BASES)
    assert backend.jobs == 3


def test_a_finished_job_cannot_be_cancelled_and_can_be_pickled():
    job = Estimator(Machine(), "raw").run([ONE_BASIS])
    value = job.result()[0].data.evs
    assert (job.cancel(), job.done()) == (False, True)
    copy = pickle.loads(pickle.dumps(job))
    assert (copy.result()[0].data.evs, copy.done()) == (value, True)


def test_a_program_that_retried_after_its_fit_resumes_for_nothing():
    first = Estimator(Machine(failing(1)), "raw", ledger="paid")
    with pytest.raises(RuntimeError, match="j1 failed"):
        values(first)
    assert first.model is not None
    measured = [values(first) for _ in range(3)]
    assert len(set(measured)) == 3
    again = Estimator(Machine(), "raw", ledger="paid", max_shots=0)
    assert [values(again) for _ in range(3)] == measured


def test_another_call_between_a_failure_and_its_retry_loses_no_counts():
    backend = Machine(failing(2), max_circuits=1)
    estimator = Estimator(backend, "raw")
    with pytest.raises(RuntimeError, match="j2 failed"):
        values(estimator, THREE_BASES)
    values(estimator)
    values(estimator, THREE_BASES)
    assert backend.jobs == 3 + 1 + 1


def test_estimators_that_are_built_together_share_their_ledgers_seed():
    def program(backend):
        estimators = [Estimator(backend, method, ledger="paid") for method in ("raw", "zne")]
        return [values(estimator) for estimator in estimators]

    later = Machine()
    assert program(Machine()) == program(later)
    assert later.jobs == 0


def test_a_seed_that_is_not_the_ledgers_is_refused():
    backend = Machine()
    values(Estimator(backend, "raw", ledger="paid", seed=1))
    with pytest.raises(InputError, match="has the seed 1, so with seed=2"):
        values(Estimator(backend, "raw", ledger="paid", seed=2))
    values(Estimator(backend, "raw", ledger="paid"))
    assert backend.jobs == 1


def test_the_cap_can_be_raised_as_the_error_after_a_lost_job_advises():
    estimator = Estimator(Machine(failing(1)), "raw")
    estimator.max_shots = 5000
    with pytest.raises(RuntimeError, match=r"raise estimator\.max_shots"):
        values(estimator)
    with pytest.raises(InputError, match="8,192, and max_shots is 5,000"):
        values(estimator)
    estimator.max_shots = 2 * SHOTS
    assert values(estimator) == pytest.approx(math.cos(0.7), abs=0.04)


@pytest.mark.parametrize("cap", [math.nan, "100", -1, True])
def test_a_cap_that_is_no_number_of_shots_is_refused(cap):
    with pytest.raises(InputError, match="max_shots must be"):
        Estimator(Machine(), "raw", max_shots=cap)
    estimator = Estimator(Machine(), "raw", max_shots=1e3)
    with pytest.raises(InputError, match="max_shots must be"):
        estimator.max_shots = cap
    assert estimator.max_shots == 1000


def test_a_job_that_cannot_be_looked_up_can_be_given_up():
    class Forgetful(Machine):
        def retrieve_job(self, job_id):
            raise KeyError(job_id)

    with pytest.raises(RuntimeError, match="cannot fetch"):
        values(Estimator(Forgetful(lambda *_: 1 / 0), "raw", ledger="paid"))
    backend = Forgetful()
    estimator = Estimator(backend, "raw", ledger="paid")
    with pytest.raises(RuntimeError, match="cannot look up the job j1") as caught:
        values(estimator)
    assert backend.jobs == 0
    Path(re.search(r"delete (.*\.json)", str(caught.value))[1]).unlink()
    assert values(estimator) == pytest.approx(math.cos(0.7), abs=0.04)


def test_the_completed_circuits_of_a_job_are_not_bought_again():
    def lose_a_circuit(number, result):
        if number == 1:
            result.success = result.results[1].success = False

    backend = Machine(lose_a_circuit)
    estimator = Estimator(backend, "raw")
    with pytest.raises(RuntimeError, match="only 2 of its 3 circuits"):
        values(estimator, THREE_BASES)
    assert values(estimator, THREE_BASES) == pytest.approx([math.cos(0.7), 0, 0], abs=0.05)
    assert backend.shots == 4 * SHOTS


def drop_headers(number, result):
    for entry in result.results:
        entry.header = None


@pytest.mark.parametrize(
    "on_result",
    [
        with_counts(lambda counts: {bits: n / SHOTS for bits, n in counts.items()}),
        with_counts(lambda counts: {bits: np.float32(n) for bits, n in counts.items()}),
        drop_headers,
    ],
)
def test_other_forms_of_a_result_give_what_plain_counts_give(on_result):
    pub = (CIRCUIT, {"IZ": 1, "ZI": 0.5})
    plain, other = (
        Estimator(backend, "raw", seed=0).run([pub]).result()[0].data
        for backend in (Machine(), Machine(on_result))
    )
    assert (other.evs, other.stds) == (plain.evs, plain.stds)


@pytest.mark.parametrize("counts", [{"0x0": 1.1, "0x1": -0.1}, {"0x0": math.nan}, {"0x7": SHOTS}])
def test_what_cannot_be_counts_is_stored_and_refused(counts):
    backend = Machine(with_counts(lambda _: counts))
    estimator = Estimator(backend, "raw")
    for _ in range(2):
        with pytest.raises(InputError, match="stored in the ledger"):
            values(estimator)
    assert backend.jobs == 1


@pytest.mark.parametrize("qubits", [[98, 99], [1, 1], [-1, 0], None])
def test_a_model_with_qubits_that_the_backend_lacks_is_refused(qubits):
    model = Estimator(Machine(), "raw").fit([ONE_BASIS]).model
    edited = replace(model, about={**model.about, "device": {"name": "machine", "qubits": qubits}})
    with pytest.raises(InputError, match="different qubits from 0 to 1"):
        values(Estimator(Machine(), edited))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("models/m.qem", "there is no model file models/m.qem"),
        ("zen[scale=1.5]", "unknown method"),
        ("readout", "calibration, and this backend publishes none"),
    ],
)
def test_an_error_speaks_of_what_the_user_gave(model, message):
    with pytest.raises(InputError, match=message):
        values(Estimator(Machine(), model))


def test_shots_that_measure_the_device_are_reported_apart():
    result = Estimator(Machine(), "trex").run([ONE_BASIS]).result()
    assert (result.metadata["shots"], result.metadata["fit_shots"]) == (4176, 80)


def test_the_parts_of_a_noise_model_that_are_left_out_get_warnings():
    model = NoiseModel()
    model.add_readout_error(ReadoutError(np.full((4, 4), 0.25)), [0, 1])
    model._custom_noise_passes.append(LocalNoisePass(lambda operation, qubits: None))
    with pytest.warns(UserWarning, match="noise model's") as caught:
        values(Estimator(AerSimulator(noise_model=model), "raw", max_shots=SHOTS))
    text = " ".join(str(warning.message) for warning in caught)
    assert "joint readout error on qubits [0, 1]" in text
    assert "LocalNoisePass" in text
