"""Stands in for IBM's service: jobs have ids, outlive the process, and can fail or be lost."""

import copy
import json
import uuid
from pathlib import Path
from types import SimpleNamespace

import qiskit_ibm_runtime
from qiskit_ibm_runtime.exceptions import RuntimeJobNotFound
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS
from qiskit_ibm_runtime.utils.backend_decoder import configuration_from_server_data

from qembench_qem.hardware import runtime

_SHIPPED_CHIPS = Path(qiskit_ibm_runtime.__file__).parent / "fake_provider" / "backends"


class Job:
    def __init__(self, circuits, shots, fate):
        self.circuits, self.shots, self.fate, self.id = circuits, shots, fate, uuid.uuid4().hex

    def job_id(self):
        return self.id

    def in_final_state(self):
        return self.fate not in ("queued", "unreachable")

    def done(self):
        return self.fate == "done"

    def result(self):
        if self.fate == "failed":
            raise RuntimeError("job failed")
        if self.fate == "unreachable":
            raise ConnectionError("no answer")
        if self.fate == "interrupted":
            self.fate = "queued"
            raise KeyboardInterrupt
        self.fate = "done"
        counts = ({"0" * circuit.num_clbits: self.shots} for circuit in self.circuits)
        return [
            SimpleNamespace(data=SimpleNamespace(bits=SimpleNamespace(get_counts=each.copy)))
            for each in counts
        ]


class Cloud:
    """Every shot reads zeros. `fates` are those of the next jobs, and `events` logs the calls."""

    is_local = False

    def __init__(self, backend):
        self.chip, self.jobs, self.fates, self.events = backend, [], [], []
        self.forgetful = False

    def backend(self, name):
        return self.chip

    def ibm_backend(self, name, dead_qubit=None):
        """Runtime's real backend class on a calibration that it ships, served by this stand-in."""
        configuration, properties = (
            json.loads(next((_SHIPPED_CHIPS / name).glob(f"{kind}*")).read_text())
            for kind in ("conf", "props")
        )
        if dead_qubit is not None:
            entries = properties["qubits"][dead_qubit]
            entries.append({**entries[0], "name": "operational", "unit": "", "value": 0})
            # Runtime's own converter fails on a dead qubit's reset.
            properties["gates"] = [gate for gate in properties["gates"] if gate["gate"] != "reset"]
        client = SimpleNamespace(backend_properties=lambda *_, **__: copy.deepcopy(properties))
        configuration = configuration_from_server_data(configuration, use_fractional_gates=None)
        return qiskit_ibm_runtime.IBMBackend(configuration, self, client)

    def job(self, job_id):
        if self.forgetful:
            raise RuntimeJobNotFound(job_id)
        return next(job for job in self.jobs if job.id == job_id)

    def batch(self, backend):
        self.events.append("open")
        return SimpleNamespace(close=lambda: self.events.append("close"))

    def submit(self, batch, circuits, shots, seed):
        fate = self.fates.pop(0) if self.fates else "queued"
        if fate == "refused":
            raise RuntimeError("Runtime refused a job")
        self.events.append("job")
        self.jobs.append(Job(circuits, shots, fate))
        return self.jobs[-1]

    def _run(self, inputs, **others):
        """Where Runtime's real sampler sends a job. It is decoded as the service would."""
        converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS["v2.0"]
        program, _ = converter.decoder(converter.model.model_validate(inputs))
        return self.submit(None, [item.circuit for item in program.items], program.shots, None)

    @property
    def shots(self):
        return sum(len(job.circuits) * job.shots for job in self.jobs)

    @property
    def seconds(self):
        """The time of all jobs by IBM's formula, with Qiskit's own figure for each circuit."""
        delay = self.chip.configuration().default_rep_delay
        return 2 * len(self.jobs) + sum(
            job.shots * (delay + circuit.estimate_duration(self.chip.target))
            for job in self.jobs
            for circuit in job.circuits
        )


def install_cloud(monkeypatch):
    """Put a `Cloud` in the place of IBM's service, with a copy of Manila as every backend."""
    cloud = Cloud(FakeManilaV2())
    monkeypatch.setattr(runtime, "QiskitRuntimeService", lambda: cloud)
    monkeypatch.setattr(runtime, "Batch", cloud.batch)
    monkeypatch.setattr(runtime.RuntimeProvider, "submit", cloud.submit)
    return cloud
