import json
import os
import resource
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

import qembench

pytestmark = pytest.mark.usefixtures("toy")


@pytest.mark.parametrize(
    ("how", "status", "reason"),
    [
        ("raise", "failed", "RuntimeError: no luck"),
        ("exit", "failed", "SystemExit: 3"),
        ("segfault", "failed", "SIGSEGV"),
        ("nan", "failed", "float values"),
        ("hang", "timeout", "limit of 2 s"),
        ("hoard", "failed", "memory limit of 0.2 GB"),
    ],
)
def test_a_faulty_method_costs_its_own_row_alone(cli, how, status, reason):
    methods = ["--method", "lucky", "--method", f"faulty[how={how}]", "--method", "offset"]
    limits = ["--timeout", 2, "--memory", 0.2]
    done = cli("run", "--task", "numbers", *methods, "--jobs", 1, *limits, "--json")
    assert [row["status"] for row in done.rows.values()] == ["ok", status, "ok"]
    assert reason in done.rows[f"faulty[how={how}]"]["reason"]
    assert done.returncode == 1


def test_what_a_method_prints_stays_off_standard_output(cli):
    done = cli("run", "--task", "numbers", "--method", "faulty", "--json")
    assert done.rows["faulty"]["status"] == "ok"
    assert done.stderr.count("chatter") == 2


def test_a_method_that_edits_its_inputs_spoils_nothing_for_the_next():
    class Vandal:
        def fit(self, problem):
            problem.train.ideal[:] = 0
            self.predict(problem.train.samples, problem.device)

        def predict(self, samples, device):
            for sample in samples:
                sample.circuit.x(0)
                sample.observable.coeffs[:] = 2
            return [0.0] * len(samples)

    def rescale(*methods, out):
        task = "trotter6[train=10,validation=2,test=5]"
        return qembench.run(task=task, method=["rescale", *methods], jobs=1, out=out)

    after_vandal, vandal = rescale(Vandal(), out="a")
    assert vandal.provenance["created"] < after_vandal.provenance["created"]
    assert vandal.status == "ok"
    assert after_vandal.metrics == rescale(out="b")[0].metrics


@pytest.mark.usefixtures("probes")
def test_a_worker_has_one_thread_whatever_the_environment_says(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    assert qembench.run(task="numbers", method="census")[0].counts == {"threads": 1}


@contextmanager
def started(*arguments):
    with subprocess.Popen(
        [sys.executable, "-m", "qembench", *arguments],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as run:
        try:
            yield run
        finally:
            run.kill()


def metrics(output):
    return {(row["task"], row["method"]): row["metrics"] for row in json.loads(output)}


def stored(folder="results"):
    return {path: path.read_bytes() for path in Path(folder).glob("*/[!.]*")}


@pytest.mark.usefixtures("probes")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_leaves_no_worker_and_resumes_to_the_same_results(
    cli, eventually, alive, stop
):
    arguments = ["run", "--task", "numbers", "--method", "waiting", "--method", "lucky", "--json"]
    with started(*arguments, "--jobs", "1") as run:
        (marker,) = eventually(lambda: list(Path().glob("pid-*")))
        assert alive(worker := marker.name.removeprefix("pid-"))
        run.send_signal(stop)
        assert run.wait(30) == (130 if stop == signal.SIGINT else -stop)
    assert eventually(lambda: not alive(worker))
    before = stored()
    assert {path.name[:5] for path in before} == {"lucky"}

    Path("open").touch()
    resumed = cli(*arguments)
    assert stored().items() > before.items()
    assert metrics(resumed.stdout) == metrics(cli(*arguments, "--out", "afresh").stdout)


def test_a_run_killed_at_any_moment_still_finishes_with_the_same_results(cli, eventually, alive):
    arguments = ["run", "--task", "numbers[size=1|2|3|4|5|6]", "--json", "--method", "lucky"]
    arguments += ["--method", f"offset[by={'|'.join(map(str, range(20)))}]"]
    for rows in (0, 1, 30, 70):
        with started(*arguments, "--jobs", "2") as run:
            while not (workers := psutil.Process(run.pid).children()) or len(stored()) < 2 * rows:
                if run.poll() is not None:
                    break
                time.sleep(0.002)
        assert eventually(lambda pids=workers: not any(alive(each.pid) for each in pids))
    resumed = cli(*arguments)
    assert "warning" not in resumed.stderr
    assert metrics(resumed.stdout) == metrics(cli(*arguments, "--out", "afresh").stdout)


@pytest.mark.usefixtures("probes")
def test_two_runs_share_one_folder(eventually):
    arguments = ["run", "--task", "numbers", "--method", "waiting[number=1|2|3]", "--json"]
    with started(*arguments, "--jobs", "1") as first, started(*arguments, "--jobs", "1") as second:
        assert eventually(lambda: len(list(Path().glob("pid-*"))) == 2)
        Path("open").touch()
        outputs = [run.communicate()[0] for run in (first, second)]
    assert first.returncode == second.returncode == 0
    assert metrics(outputs[0]) == metrics(outputs[1])
    results = qembench.load("results")
    assert [len(results.samples(row)["errors"]) for row in results] == [10, 10, 10]
    assert len(list(Path("results").glob("*/*"))) == 6


def test_a_full_disk_is_named_and_damages_nothing(cli):
    def no_room():  # as on a full disk, a write fails part of the way through
        resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))

    arguments = ["run", "--task", "numbers", "--method", "offset", "--json"]
    cli(*arguments)
    before = stored()
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
    done = cli(*arguments, "--force", preexec_fn=no_room, env=environment)
    assert done.returncode == 2
    assert "error: cannot write results/numbers" in done.stderr
    assert stored() == before
    assert len(list(Path("results").glob("*/*"))) == len(before)


def test_time_in_a_queue_counts_against_no_timeout():
    class Queued:
        def guess(self, data):
            with qembench.waiting():
                time.sleep(1.5)
            return data

    assert qembench.run(task="numbers", method=Queued(), timeout=0.5)[0].status == "ok"
