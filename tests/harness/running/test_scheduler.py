"""The scheduler and the cells' states, driven by hand: no process, thread or clock is involved."""

import functools
import pickle
from dataclasses import dataclass, replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qembench import BaseKind, Metric, Outcome, Spec, StoppingRule
from qembench._evaluation.evaluator import Fitted
from qembench._evaluation.rows import Result
from qembench._evaluation.serialized_fit import FitFormat, SerializedFit
from qembench._planning.cells import plan
from qembench._planning.registry import discover
from qembench._results.chunk_store import ChunkStore
from qembench._running.cell_state import CellState, Phase
from qembench._running.limits import Limits
from qembench._running.messages import Begin, ChunkDone, RunChunk, WarmedUp, WarmUp
from qembench._running.scheduler import Scheduler

NO_NOTES = {"notes": [], "warnings": []}
FIT = Outcome(metrics={}, provenance=NO_NOTES)


class Whole(BaseKind):
    pass


class Chunked(BaseKind):
    """Every seventh unit is an error."""

    extent = train = part = staticmethod(print)  # only workers would call these

    def combine(self, extent, fit, parts):
        errors = sum(chunk.counts["errors"] for chunk in parts.values())
        counts = {"errors": errors, "units": sum(map(len, parts))}
        return Outcome(metrics={"rate": Metric(0, 0, 0)}, counts=counts)


@dataclass(eq=False)
class FakeWorker:
    obstacle: str = ""

    def why_unable(self, cell):
        return self.obstacle


@functools.cache
def template():
    return plan(discover(), tasks=["planar"], methods=["trivial"], seeds=[0], profile="smoke")[0]


def state(key, kind=Whole, seed=0, store=None, timeout=None):
    cell = replace(template(), key=key, seed=seed, kind=Spec(name="kind", target=kind))
    return CellState(cell, store, Limits(timeout))


class Run:
    """A scheduler, with the replies that real workers would give."""

    def __init__(self, *states, size=1000, limit=None, fit_format=FitFormat.STATE, **options):
        self.results = []
        self.scheduler = Scheduler(states, self.results.append, **options)
        self.assign = self.scheduler.assign
        self.rule = StoppingRule(size=size, unit="shots", tally="errors", limit=limit)
        self.fit_format = fit_format

    def reply(self, assignment, seconds_per_unit=0.01):
        cell, seconds = assignment.state.cell, 0.0
        match assignment.request:
            case Begin() if not cell.divisible:
                reply = Result(cell.row("ok"))
            case Begin(has_stored_fit=True):
                reply = Fitted(self.rule, NO_NOTES)
            case Begin():
                reply = Fitted(self.rule, NO_NOTES, FIT, SerializedFit(self.fit_format, b"fit"))
            case WarmUp():
                reply = WarmedUp()
            case RunChunk(span):
                errors = sum(unit % 7 == 0 for unit in span)
                reply = ChunkDone(span, replace(FIT, counts={"errors": errors}))
                seconds = seconds_per_unit * len(span)
        self.scheduler.on_reply(assignment, reply, seconds)

    def step(self, worker, **options):
        assignment = self.assign(worker)
        self.reply(assignment, **options)
        return assignment

    def finish(self, worker):
        while not self.scheduler.is_over:
            self.step(worker)
        return self.results[-1].row


def test_each_phase_follows_from_a_request_or_a_reply():
    whole, chunked, worker = state("whole"), state("chunked", Chunked), FakeWorker()
    run = Run(whole, chunked, size=1)
    phases = [(whole.phase.name, chunked.phase.name)]
    while assignment := run.assign(worker):
        phases.append((whole.phase.name, chunked.phase.name))
        run.reply(assignment)
    assert phases == [
        ("QUEUED", "QUEUED"),
        ("RUNNING", "QUEUED"),
        ("FINISHED", "FITTING"),
        ("FINISHED", "TESTING"),
    ]
    assert (chunked.phase, len(run.results)) == (Phase.FINISHED, 2)


def test_workers_keep_to_their_own_data_until_only_anothers_is_left():
    states = [state(f"{seed}{name}", seed=seed) for seed in range(3) for name in "ab"]
    run, first, second = Run(*states), FakeWorker(), FakeWorker()
    order = [first, second, second, second, second, second]
    assert [run.step(worker).state.cell.key for worker in order] == [
        *("0a", "1a", "1b", "2a", "2b", "0b")
    ]


def test_a_request_looks_at_few_cells_however_many_are_queued():
    class Watched(CellState):
        reads = 0

        def __getattribute__(self, name):
            Watched.reads += 1
            return super().__getattribute__(name)

    def reads_for_one_cell(queued):
        cells = (state(str(number), seed=number // 2).cell for number in range(queued))
        run = Run(*(Watched(cell, None, Limits()) for cell in cells))
        Watched.reads = 0
        run.step(FakeWorker())
        return Watched.reads

    assert reads_for_one_cell(1000) == reads_for_one_cell(4)


def test_a_worker_starts_on_the_data_that_it_was_forked_with():
    states, worker = [state("a", seed=0), state("b", seed=1)], FakeWorker()
    run = Run(*states, preloaded={worker: states[1].cell.data_id})
    assert run.assign(worker).state is states[1]


def test_one_worker_fits_while_one_other_warms_up_and_then_all_help():
    run, workers = Run(state("a", Chunked), size=10**5), [FakeWorker() for _ in range(3)]
    begin, warm_up, nothing = map(run.assign, workers)
    assert (begin.request, warm_up.request, nothing) == (Begin(), WarmUp(), None)
    run.reply(warm_up)
    run.reply(begin)
    run.step(workers[0])
    requests = [run.assign(worker).request for worker in workers]
    assert {request.fit.data for request in requests} == {b"fit"}
    assert [request.span.start for request in requests] == [1, 16, 32]


@pytest.mark.parametrize("options", [{"size": 100}, {"size": 10**5, "fit_format": FitFormat.NONE}])
def test_no_worker_joins_a_short_test_or_one_whose_fit_cannot_be_copied(options):
    run, fitter = Run(state("a", Chunked), **options), FakeWorker()
    run.step(fitter)
    run.step(fitter)
    assert run.assign(FakeWorker()) is None
    assert run.finish(fitter).counts["units"] == options["size"]


def test_an_idle_worker_helps_with_the_test_that_has_the_most_time_left():
    quick, slow = state("quick", Chunked), state("slow", Chunked)
    run = Run(quick, slow, size=10**4)
    for seconds_per_unit in (0.01, 0.1):
        run.step(worker := FakeWorker())
        run.step(worker, seconds_per_unit=seconds_per_unit)
    assert run.assign(FakeWorker()).state is slow


@given(st.integers(1, 4), st.sampled_from([None, 100]), st.randoms())
def test_counts_do_not_depend_on_the_order_of_replies_or_on_lost_workers(workers, limit, random):
    run = Run(state("a", Chunked), size=3000, limit=limit)
    idle, busy, losses = [FakeWorker() for _ in range(workers)], [], 0
    while not run.scheduler.is_over:
        busy += filter(None, map(run.assign, idle))
        idle = [worker for worker in idle if all(worker is not a.worker for a in busy)]
        assignment = busy.pop(random.randrange(len(busy)))
        if losses < 2 and random.random() < 0.2:
            losses += 1
            run.scheduler.on_worker_lost(assignment, had_started=True)
            idle.append(FakeWorker())
        else:
            run.reply(assignment)
            idle.append(assignment.worker)
    (result,) = run.results
    # The 100th error is unit 693, and the next checkpoint is 768.
    expected = {"errors": 110, "units": 768} if limit else {"errors": 429, "units": 3000}
    assert result.row.counts == expected


@pytest.mark.parametrize(("had_started", "attempts"), [(True, 3), (False, 10)])
def test_a_cell_fails_after_many_lost_workers_and_a_queued_one_outlasts_them(had_started, attempts):
    run = Run(state("deadly"), state("queued"))
    for _ in range(attempts):
        assert run.results == []
        run.scheduler.on_worker_lost(run.assign(FakeWorker()), had_started=had_started)
    assert run.results[0].row.reason == "every worker that took it died"
    assert run.finish(FakeWorker()).status == "ok"


def test_the_timeout_covers_all_chunks_together_and_the_row_keeps_their_figures():
    row = Run(state("a", Chunked, timeout=3)).finish(FakeWorker())
    assert (row.status, row.counts["units"]) == ("timeout", 320)
    assert row.reason == "ran past the limit of 3 s, after 320 of 1,000 shots"


def test_a_cell_fails_only_if_no_worker_can_run_it():
    run, unable = Run(state("a")), FakeWorker("it has numpy 1.0")
    assert run.assign(unable) is None
    run.scheduler.fail_unrunnable([])
    run.scheduler.fail_unrunnable([unable, FakeWorker()])
    assert run.results == []
    run.scheduler.fail_unrunnable([unable, unable])
    assert run.results[0].row.reason == "no worker can run it: it has numpy 1.0"


def test_after_a_stop_a_finished_row_is_kept_and_a_cancelled_one_is_not():
    run = Run(state("finished"), state("cancelled"), state("queued"))
    finished, cancelled = run.assign(FakeWorker()), run.assign(FakeWorker())
    run.scheduler.stop()
    run.reply(finished)
    run.scheduler.on_reply(cancelled, Result(cancelled.state.cell.row("failed")), 0.0)
    assert [result.row.provenance["key"] for result in run.results] == ["finished"]
    assert run.assign(FakeWorker()) is None


def test_a_second_run_waits_for_the_first_ones_fit_and_reuses_its_chunks(tmp_path):
    first, second = (Run(state("a", Chunked, store=ChunkStore(tmp_path))) for _ in range(2))
    worker = FakeWorker()
    fitting = first.assign(worker)
    assert second.assign(worker) is None
    first.reply(fitting)
    first.step(worker)
    assert second.step(worker).request == Begin(has_stored_fit=True)
    assert second.assign(worker).request == RunChunk(range(1, 2), SerializedFit("state", b"fit"))


def test_a_pickled_fit_is_neither_stored_nor_taken_from_a_results_folder(tmp_path):
    store = ChunkStore(tmp_path)
    Run(state("a", Chunked, store=store), fit_format=FitFormat.PICKLE).step(FakeWorker())
    assert store.load_fit() is None

    store.save_fit(FIT, "pickle", pickle.dumps("from someone else"))
    run = Run(state("a", Chunked, store=store))
    assert run.step(worker := FakeWorker()).request == Begin(has_stored_fit=False)
    assert run.assign(worker).request.fit.data == b"fit"
