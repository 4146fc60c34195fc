"""A real Dask scheduler and workers, on loopback."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

import qembench
from qembench._running import cell_state

pytestmark = pytest.mark.usefixtures("probes")
distributed = pytest.importorskip("distributed")


class Cluster:
    def __init__(self, folder, stack, eventually):
        self.folder, self.stack, self.eventually = folder, stack, eventually
        file = folder / "scheduler.json"
        self._start("scheduler", "--port", "0", "--scheduler-file", file)
        assert eventually(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = stack.enter_context(distributed.Client(self.address, set_as_default=False))

    def add_workers(self, count, **environment):
        wanted = len(self.client.nthreads()) + count
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", self.folder]
        workers = [
            self._start("worker", self.address, *options, **environment) for _ in range(count)
        ]
        self.client.wait_for_workers(wanted, timeout=60)
        return workers

    def _start(self, role, *arguments, **environment):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        process = subprocess.Popen(command, cwd=self.folder, env={**os.environ, **environment})
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process


@pytest.fixture
def cluster(tmp_path_factory, eventually):
    with ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("cluster"), stack, eventually)


def test_a_cluster_that_loses_a_worker_gives_the_local_results(
    cluster, tmp_path, eventually, alive
):
    workers = cluster.add_workers(2)
    Path("a.numbers").write_text("1 2 3")
    methods = ["faulty[how=segfault]", "lucky", f'waiting[gate="{tmp_path}",number=1|2]']
    job = {"task": "a.numbers", "seed": [0, 1], "method": methods, "progress": False}
    with ThreadPoolExecutor() as threads:
        running = threads.submit(qembench.run, **job, scheduler=cluster.address)
        try:
            assert eventually(lambda: len(list(tmp_path.glob("pid-*"))) == 2)
            Path("a.numbers").rename("hidden")  # so the workers have only what was sent
            (orphan,) = psutil.Process(workers[0].pid).children()
            workers[0].kill()
            assert eventually(lambda: not alive(orphan.pid))
        finally:
            Path("open").touch()
        remote = running.result()
    Path("hidden").rename("a.numbers")

    local = qembench.run(**job, out="local")
    assert [row.status for row in remote].count("ok") == 8
    assert [(r.status, r.metrics, r.provenance["key"]) for r in remote] == [
        (r.status, r.metrics, r.provenance["key"]) for r in local
    ]


def test_a_worker_with_other_code_is_named_and_avoided(cluster, cli, toy, tmp_path_factory):
    other = shutil.copytree(toy.parent, tmp_path_factory.mktemp("other") / "site")
    (other / toy.name).write_text(toy.read_text().replace("data + self.by", "data"))
    arguments = ["run", "--task", "numbers", "--method", "offset[by=2|3|4]", "--json"]
    cluster.add_workers(1, PYTHONPATH=str(other))
    (odd,) = cluster.client.nthreads()

    done = cli(*arguments, "--scheduler", cluster.address)
    assert done.returncode == 1
    assert "toy is missing or another version" in done.rows["offset[by=2]"]["reason"]

    cluster.add_workers(1)
    done = cli(*arguments, "--scheduler", cluster.address)
    assert done.stderr.count(f"the worker at {odd} is passed over") == 1
    errors = [row["metrics"]["error"]["value"] for row in done.rows.values()]
    assert errors == pytest.approx([2, 3, 4])


def test_killing_the_run_ends_its_cell_on_the_cluster(cluster, tmp_path, eventually, alive):
    cluster.add_workers(1)
    arguments = ["run", "--task", "numbers", "--method", f'waiting[gate="{tmp_path}"]', "--json"]
    command = [sys.executable, "-m", "qembench", *arguments, "--scheduler", cluster.address]
    with subprocess.Popen(command) as run:
        markers = eventually(lambda: list(tmp_path.glob("pid-*")))
        run.kill()
    assert eventually(lambda: not alive(markers[0].name.removeprefix("pid-")))


def test_a_malformed_address_is_bad_input():
    with pytest.raises(qembench.InputError, match="cannot reach a Dask scheduler at nonsense://"):
        qembench.run(task="numbers", method="offset", scheduler="nonsense://")


def test_a_worker_without_qembench_is_named_and_lives(cluster, cli, tmp_path_factory):
    (site := tmp_path_factory.mktemp("bare")).joinpath("qembench.py").write_text("import lacking")
    (bare,) = cluster.add_workers(1, PYTHONPATH=str(site))
    (address,) = cluster.client.nthreads()
    done = cli("run", "--task", "numbers", "--method", "offset", "--scheduler", cluster.address)
    assert f"the worker at {address} is passed over: it lacks this qembench" in done.stderr
    assert (done.returncode, bare.poll()) == (1, None)


def test_a_worker_that_dies_mid_cell_is_blamed_on_that_cell_alone(
    cluster, tmp_path, eventually, monkeypatch
):
    """test_scheduler.py has the same with the real limit, and without processes."""
    monkeypatch.setattr(cell_state, "_MAX_LOST_WHILE_RUNNING", 1)
    job = {"task": "numbers", "method": ["offset", f'waiting[gate="{tmp_path}"]']}
    (worker,) = cluster.add_workers(1)
    with ThreadPoolExecutor() as threads:
        running = threads.submit(qembench.run, **job, scheduler=cluster.address, progress=False)
        try:
            assert eventually(lambda: list(tmp_path.glob("pid-*")))
            worker.kill()
            assert eventually(lambda: not cluster.client.nthreads())
            cluster.add_workers(1)
        finally:
            Path("open").touch()
        queued, killed = running.result()
    assert (queued.status, killed.reason) == ("ok", "every worker that took it died")


@pytest.mark.usefixtures("slow")
def test_one_cell_spreads_over_the_workers_with_one_fit(cluster, tmp_path):
    cluster.add_workers(2)
    job = {"task": "surface-memory[p=0.02,shots=5000]", "progress": False}
    (row,) = qembench.run(**job, method=f'slow[log="{tmp_path}"]', scheduler=cluster.address)
    assert [len(list(tmp_path.glob(name))) for name in ("fit-*", "predict-*")] == [1, 2]
    assert row.counts == qembench.run(**job, method="slow[pause=0]")[0].counts


def test_a_task_that_pays_for_its_data_stays_here():
    task = "trotter4-coherent[device=ibm:fake_manila,train=2,validation=1,test=2,shots=50]"
    job = {"task": task, "method": "raw", "progress": False, "jobs": 1}
    (paid,) = qembench.run(**job, yes=True)
    # Using the cluster at all would fail, as the test of a malformed address shows.
    (again,) = qembench.run(**job, force=True, scheduler="nonsense://")
    assert again.metrics == paid.metrics
    assert len(list(Path().rglob("job-*"))) == 1


def test_tls_without_certificates_says_what_to_set(cli):
    address = "tls://127.0.0.1:1"  # it is refused before any connection is made
    done = cli("run", "--task", "numbers", "--method", "offset", "--scheduler", address)
    assert "DASK_DISTRIBUTED__COMM__TLS__CA_FILE" in done.stderr
    assert done.returncode == 2
