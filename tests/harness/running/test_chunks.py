"""Shots are the unit of work: they are stored, continued and shared out."""

import logging
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qembench
from qembench import Outcome, StoppingRule
from qembench._evaluation.chunk_planner import ChunkPlanner
from qembench._planning.cells import plan
from qembench._planning.registry import discover
from qembench._running import progress

pytestmark = pytest.mark.usefixtures("slow")


def task(shots, more=""):
    return f"surface-memory[p=0.02,shots={shots}{more}]"


def run(shots, method="slow[pause=0]", more="", **options):
    """What must not depend on how the shots were divided."""
    options = {"jobs": 1, "progress": False} | options
    (row,) = results = qembench.run(task=task(shots, more), method=method, **options)
    return row.counts, row.metrics, results.samples(row)["failed"].tobytes()


def decoded():
    return sum(file.stat().st_size for file in Path().glob("predict-*"))


def test_more_shots_continue_a_run_and_give_what_a_fresh_one_gives():
    run(20_000)
    before = decoded()
    continued = run(22_003)
    assert 2003 <= decoded() - before < 2100
    assert len(list(Path().glob("fit-*"))) == 1
    assert continued == run(22_003, out="fresh")
    assert run(1001) == run(1001, out="fewer")


def test_one_cell_spreads_over_the_cores_with_one_fit():
    spread = run(4000, "slow", jobs=2)
    assert [len(list(Path().glob(name))) for name in ("fit-*", "predict-*")] == [1, 2]
    assert spread == run(4000)


def test_shards_share_one_cells_shots_and_add_up(cli):
    for shard in (1, 2):
        arguments = ["--task", task(3001), "--method", "slow[pause=0]", "--jobs", 1]
        cli("run", *arguments, "--shard", f"{shard}/2", "--out", f"shard-{shard}")
    assert 3001 <= decoded() < 3200
    cli("archive", "shard-1", "shard-2", "--out", "both")
    (row,) = (row for row in qembench.load("both") if row.method != "trivial")
    assert (row.counts, row.metrics) == run(3001, out="whole")[:2]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_keeps_its_finished_chunks(eventually, stop):
    arguments = ["run", "--task", task(2000), "--method", "slow", "--jobs", "1", "--json"]
    with subprocess.Popen(
        [sys.executable, "-m", "qembench", *arguments],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        assert eventually(lambda: decoded() > 1200)
        process.send_signal(stop)
    before = decoded()
    resumed = run(2000, "slow")
    assert decoded() - before < 1400
    assert resumed == run(2000, out="fresh")


def test_a_timed_out_row_has_its_figure_and_is_paired_on_common_shots():
    methods = ["slow[pause=0.02]", "slow[pause=0]", "mwpm"]
    results = qembench.run(task=task(5000), method=methods, timeout=4, jobs=2, progress=False)
    late, whole, _ = results
    assert (late.status, whole.status) == ("timeout", "ok")
    assert f"after {late.counts['shots']:,} of 5,000 shots" in late.reason
    assert late.metrics == run(late.counts["shots"], out="short")[1]
    ranks = results.to_frame().set_index("method")["rank"]
    assert ranks[late.method] == ranks[whole.method] != ranks["mwpm"]


def test_max_errors_stops_at_the_same_shot_however_it_is_run_and_says_when_it_did_not():
    stopped = run(50_000, more=",max_errors=300")
    assert stopped[0]["shots"] < 5000
    assert stopped == run(50_000, "slow[pause=0.0005]", ",max_errors=300", jobs=2)
    results = qembench.run(task=task(100, ",max_errors=300"), method="mwpm", progress=False)
    assert "before max_errors=300. Raise shots=" in " ".join(str(results).split())


def test_a_damaged_chunk_is_named_and_done_again(caplog):
    expected = run(3000)
    max(Path("results").rglob("[0-9]*-*.zip")).write_bytes(b"PK")
    for row in Path("results").glob("surface*/*"):
        row.unlink()
    assert run(3000) == expected
    assert "ignoring the damaged file" in caplog.text


def test_a_row_of_format_1_ranks_beside_new_ones():
    shutil.copytree(Path(__file__).parents[1] / "stored" / "format-1", "results")
    old = next(row for row in qembench.load() if row.method == "mwpm")
    qembench.run(task=old.task, method="trivial", profile=old.profile, progress=False)
    frame = qembench.load().to_frame().set_index("method")
    assert [str(frame["rank"][name]) for name in ("mwpm", "trivial")] == ["1", "2"]


def test_a_pipe_gets_shots_errors_and_time_left_and_a_warning_of_hours(monkeypatch, capsys, caplog):
    monkeypatch.setattr(progress, "_FIRST_PAUSE_SECONDS", 0)
    (cell,) = plan(discover(), tasks=[task(10**5)], methods=["slow"], seeds=[0], profile="standard")
    planner = ChunkPlanner(StoppingRule(size=10**5, unit="shots", tally="errors"), {}, (0, 1))
    with progress.ProgressDisplay(1, visible=True) as display, caplog.at_level(logging.WARNING):
        for _ in range(2):
            span = planner.next_chunk(1)
            planner.add(span, Outcome(metrics={}, counts={"errors": 1}), 0.9 * len(span))
            display.show_chunks(cell, planner, 1)
    assert "2 of 100,000 shots, 2 errors, 1 day, 0:59:58 left" in capsys.readouterr().err
    assert "will take about 25.0 hours" in caplog.text


@given(st.integers(1, 10**5), st.integers(1, 4), st.floats(1e-7, 0.01), st.randoms())
def test_chunks_cover_every_shot_once_in_any_order_of_arrival(size, workers, pace, random):
    planner, seen, running = (
        ChunkPlanner(StoppingRule(size=size, unit="", tally=""), {}, (0, 1)),
        [],
        [],
    )
    while planner.done < size:
        while len(running) < workers and (span := planner.next_chunk(workers)):
            running.append(span)
        seen.append(span := running.pop(random.randrange(len(running))))
        planner.add(span, Outcome(metrics={}), pace * len(span))
    assert np.array_equal(np.sort(np.concatenate(seen)), np.arange(size))
    assert max(map(len, seen)) * pace <= 30
