"""`sampling=splitting` from the command to the board, the archive, the report and the exports."""

import csv
from dataclasses import replace

import numpy as np
import pytest
import stim
from click.testing import CliRunner

import qembench
from qembench import InputError, Metric, Row
from qembench._cli import qembench as command
from qembench._planning.cells import plan
from qembench._planning.registry import discover
from qembench.decoding import Dataset, Decoding, pack
from qembench.decoding._splitting.runs import _truth_of
from qembench_qec.methods.mwpm import MWPM

MODEL = "error(0.01) D0 L0\nerror(0.01) D0 D1\nerror(0.01) D1"
TASK = "stim-file[dem=code.dem,sampling=splitting]"
RATE = 3 * 0.01**2 * 0.99 + 0.01**3


def test_shards_add_up_to_a_ranked_row_that_keeps_its_lightest_failure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "code.dem").write_text(MODEL)

    def cli(line):
        result = CliRunner().invoke(command, line.split(), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.output

    for shard in (1, 2):
        cli(f"run --task {TASK} --method mwpm --jobs 1 --json --shard {shard}/2 --out {shard}")
    assert "only 10 of the 20 runs" in str(qembench.load("1"))
    cli("archive 1 2 --out both")
    results = qembench.load("both")
    (row,) = (row for row in results if row.method == "mwpm")
    assert row.metrics["logical_error_rate"].value == pytest.approx(RATE, rel=0.15)
    assert not row.provenance.keys() & {"share", "unranked"}
    assert (row.counts["fewest_faults"], row.counts["distance"]) == (2, 3)
    assert "estimates from splitting" in str(results)

    faults = row.provenance["splitting"]["lightest_failure"]
    lines = [f"error(1) {fault}" for fault in faults] + ["detector D1", "logical_observable L0"]
    fired, flips, _ = stim.DetectorErrorModel("\n".join(lines)).compile_sampler().sample(1)
    assert MWPM().decoder_for(stim.DetectorErrorModel(MODEL))(pack(fired)) != pack(flips)

    results.export("export")
    with (tmp_path / "export" / "rows.csv").open() as file:
        line = next(line for line in csv.DictReader(file) if line["method"] == "mwpm")
    assert (line["rank"], line["splitting_runs"]) == ("1", "40")
    assert not line.keys() & {"errors", "shots"}
    assert len((tmp_path / "export" / "sinter.csv").read_text().splitlines()) == 1


def test_the_parameters_leave_other_boards_alone_and_precision_keeps_the_runs():
    def cell(task):
        return plan(discover(), tasks=[task], methods=["mwpm"], seeds=[0], profile="standard")[0]

    assert cell("planar[sampling=direct,precision=0.1]").data_key == cell("planar").data_key
    rough, fine = (
        cell("planar[sampling=splitting]"),
        cell("planar[sampling=splitting,precision=0.05]"),
    )
    assert rough.chunk_key == fine.chunk_key != cell("planar").chunk_key


@pytest.mark.parametrize(
    "task", ["planar[d=3,", "surface-memory[", "color-memory[", "bicycle-memory[rounds=1,"]
)
def test_generated_tasks_take_both_parameters(load, task):
    rule = Decoding().extent(load(f"{task}sampling=splitting,precision=0.2]"))
    assert (rule.unit, rule.precision) == ("runs", 0.2)


@pytest.mark.parametrize(
    ("task", "message"),
    [
        ("planar[precision=0.2]", "precision= needs sampling=splitting"),
        ("planar[sampling=splitting,max_errors=5]", "takes no max_errors="),
        ("stim-file[dem={0},detections={0},sampling=splitting]", "cannot test on recorded shots"),
    ],
)
def test_parameters_that_do_not_go_together(load, write, task, message):
    with pytest.raises(InputError, match=message):
        load(task.format(write("code.dem", MODEL)))


def test_any_tasks_recorded_shots_are_refused():
    data = Dataset(model=stim.DetectorErrorModel(MODEL), test=5)
    with pytest.raises(InputError, match="recorded shots"):
        replace(data, test=next(data.stream()), sampling="splitting")


def test_faults_come_from_the_circuit_and_not_from_the_decoders_model(memory):
    data = Dataset(model=memory(p=0.01).detector_error_model(), circuit=memory(p=0.001), test=1)
    expected = sum(
        e.args_copy()[0]
        for e in memory(p=0.001).detector_error_model().flattened()
        if e.type == "error"
    )
    assert _truth_of(data).faults.probabilities.sum() == pytest.approx(expected, rel=0.01)


def counted(method, errors, sampled=True):
    return Row(
        task="task",
        method=method,
        seed=0,
        profile="standard",
        status="ok",
        metrics={"logical_error_rate": Metric(*np.full(3, errors / 1000))},
        counts={"shots": 1000, "errors": errors},
        provenance={"sampled": sampled},
    )


def test_a_board_with_too_few_errors_suggests_splitting():
    (line,) = Decoding().remarks([counted("a", 2), counted("b", 5), counted("c", 300)])
    assert line.startswith("a, b: fewer than 30 errors")
    assert "sampling=splitting" in line
    (line,) = Decoding().remarks([counted("a", 2, False), counted("b", 5, False)])
    assert "splitting" not in line
    assert Decoding().remarks([counted("a", 2), counted("c", 300)]) == []
