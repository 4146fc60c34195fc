"""Stands in for IBM's service: jobs have ids, outlive the process, and can fail or be lost."""

import uuid
from types import SimpleNamespace

from qiskit_ibm_runtime.exceptions import RuntimeJobNotFound
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qembench_qem.hardware import service


class Job:
    def __init__(self, circuits, shots, fate):
        self.circuits, self.shots, self.fate, self.id = circuits, shots, fate, uuid.uuid4().hex

    def job_id(self):
        return self.id

    def in_final_state(self):
        return self.fate != "queued"

    def done(self):
        return self.fate == "done"

    def result(self):
        if self.fate == "failed":
            raise RuntimeError("job failed")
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
    """Every shot reads zeros. `fates` are those of the next jobs; `events` is all that befell."""

    def __init__(self, backend):
        self.chip, self.jobs, self.fates, self.events = backend, [], [], []
        self.forgetful = False

    def backend(self, name):
        return self.chip

    def job(self, job_id):
        if self.forgetful:
            raise RuntimeJobNotFound(job_id)
        return next(job for job in self.jobs if job.id == job_id)

    def batch(self, backend):
        self.events.append("open")
        return SimpleNamespace(close=lambda: self.events.append("close"))

    def submit(self, batch, circuits, shots, seed):
        self.events.append("job")
        self.jobs.append(Job(circuits, shots, self.fates.pop(0) if self.fates else "queued"))
        return self.jobs[-1]

    @property
    def shots(self):
        return sum(len(job.circuits) * job.shots for job in self.jobs)


def install_cloud(monkeypatch):
    """Put a `Cloud` in the place of IBM's service, with a copy of Manila as every backend."""
    cloud = Cloud(FakeManilaV2())
    monkeypatch.setattr(service, "QiskitRuntimeService", lambda: cloud)
    monkeypatch.setattr(service, "Batch", cloud.batch)
    monkeypatch.setattr(service.Service, "submit", cloud.submit)
    return cloud
