import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.usefixtures("toy")


@pytest.mark.parametrize(
    ("how", "status", "reason"),
    [
        ("raise", "failed", "RuntimeError: no luck"),
        ("exit", "failed", "SystemExit: 3"),
        ("segfault", "failed", "SIGSEGV"),
        ("nan", "failed", "float values"),
        ("hang", "timeout", "limit of 2 s"),
    ],
)
def test_a_faulty_method_costs_its_own_row_alone(cli, how, status, reason):
    methods = ["--method", "lucky", "--method", f"faulty[how={how}]", "--method", "offset"]
    done = cli("run", "--task", "numbers", *methods, "--jobs", 1, "--timeout", 2, "--json")
    assert [row["status"] for row in done.rows.values()] == ["ok", status, "ok"]
    assert reason in done.rows[f"faulty[how={how}]"]["reason"]
    assert done.returncode == 1


def test_what_a_method_prints_stays_off_standard_output(cli):
    done = cli("run", "--task", "numbers", "--method", "faulty", "--json")
    assert done.rows["faulty"]["status"] == "ok"
    assert done.stderr.count("chatter") == 2


def eventually(condition):
    for _ in range(600):
        if condition():
            return True
        time.sleep(0.1)
    return False


def alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True).stdout
    return bool(state.strip()) and not state.strip().startswith("Z")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_stopping_a_run_leaves_no_worker_and_keeps_finished_cells(cli, stop):
    arguments = ["run", "--task", "numbers", "--method", "faulty[how=hang]", "--method", "offset"]
    with subprocess.Popen(
        [sys.executable, "-m", "qembench", *arguments, "--jobs", "1", "--json"],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as run:
        assert eventually(Path("hanging").exists)
        worker = Path("hanging").read_text()
        assert alive(worker)
        os.kill(run.pid, stop)
    assert eventually(lambda: not alive(worker))
    assert [path.name[:6] for path in Path("results").glob("*/*.json")] == ["offset"]
    assert cli("run", "--task", "numbers", "--method", "offset", "--json").stderr == ""
