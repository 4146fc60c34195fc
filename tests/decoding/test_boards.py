"""What boards and reports make of decoding rows."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sinter
import stim

import qembench
from qembench.decoding import Dataset, Decoding, Prediction, unpack


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, d=3, p=0.01):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    stim.Circuit.generated(
        "repetition_code:memory", distance=d, rounds=d, before_round_data_depolarization=p
    ).to_file(name)


def sweep_pages(cli, *sources):
    assert cli("report", *sources, "--out", "site").returncode == 0
    return "".join(path.read_text() for path in Path("site").glob("sweeps/*.md"))


def lambdas(text):
    return [float(each) for each in re.findall(r"Λ ([\d.]+) ", text)]


def test_files_of_one_name_get_titles_that_differ():
    for d in (3, 5):
        save(f"runs/d{d}/circuit.stim", d)
    results = qembench.run(task="runs[shots=50]", method="mwpm", progress=False)
    assert all(f"d{d}/circuit.stim" in row.task for d, row in zip("35", results, strict=True))
    assert [row.counts["shots"] for row in results] == [50, 50]


def test_names_in_sinters_style_give_a_sweep_as_parameters_do(cli):
    for d in (3, 5, 7):
        save(f"runs/d={d},p=0.1,r={d},b=Z.stim", d, 0.1)
        save(f"plain{d}.stim", d, 0.1)
    named = cli("run", "--task", "runs", "--method", "mwpm").stdout
    tasks = [f"--task=stim-file[circuit=plain{d}.stim,d={d},p=0.1,rounds={d}]" for d in (3, 5, 7)]
    assert lambdas(named) == lambdas(cli("run", *tasks, "--method", "mwpm").stdout)
    assert lambdas(named)[0] == pytest.approx(4.9, rel=0.1)  # of the majority vote


def test_fits_use_the_largest_run_of_each_point(cli):
    task = "surface-memory[d=3|5|7,p=0.006,shots={}]"
    large = cli("run", "--task", task.format(10_000), "--method", "mwpm").stdout
    small = cli("run", "--task", task.format(1000), "--method", "mwpm").stdout
    assert lambdas(sweep_pages(cli, "results"))[:1] == lambdas(large)[:1] != lambdas(small)[:1]


def test_seeds_pool_their_counts_unless_the_decoder_trains(cli):
    job = {"task": "surface-memory[shots=700]", "method": ["mwpm", "cnn"], "profile": "smoke"}
    rows = qembench.run(**job, seed=range(3), progress=False)
    sweep_pages(cli, "results")
    board = pd.read_csv("site/boards.csv").set_index("method")
    assert board["shots"].to_dict() == {"mwpm": 2100, "cnn": 700}
    assert board["errors"]["mwpm"] == sum(r.counts["errors"] for r in rows if r.method == "mwpm")


def test_no_errors_give_an_upper_bound():
    text = str(qembench.run(task="surface-memory[p=0,shots=1000]", method="mwpm", progress=False))
    assert re.search(r"< ?0\.00123", text)


def test_the_documented_sinter_plot_takes_rows_without_p(cli):
    save("c.stim")
    cli("run", "--task", "c.stim", "--task", "surface-memory[shots=500]", "--method", "mwpm")
    page = (Path(__file__).parents[2] / "docs" / "decoding.md").read_text()
    export, plot = map(shlex.split, re.findall(r"^\w+ (?:export|plot) .*", page, re.MULTILINE))
    cli(*export[1:])
    subprocess.run([Path(sys.executable).with_name("sinter"), *plot[1:]], check=True)
    assert Path("plot.png").stat().st_size


def test_a_sinter_csv_is_reported_as_unpaired_rows(cli):
    lines = [
        sinter.TaskStats(
            strong_id=f"{d}{decoder}",
            decoder=decoder,
            json_metadata={"d": d, "p": 0.001, "r": 1},
            shots=50_000,
            errors=errors // 2 ** (d - 3),
            discards=10_000,
            seconds=1,
        ).to_csv_line()
        for d in (3, 5, 7)
        for decoder, errors in {"a": 400, "b": 416, "=c": 800}.items()
    ]
    Path("stats.csv").write_text("\n".join(["sep=,", sinter.CSV_HEADER, *lines * 2]))
    assert lambdas(sweep_pages(cli, "stats.csv")) == [4, 4, 4]
    board = pd.read_csv("site/boards.csv").query("task.str.contains('d=3')")
    assert board["logical_error_rate"].tolist() == pytest.approx([0.01, 0.0104, 0.02])
    assert board["rank"].tolist() == [1, 1, 3]


def test_a_real_sinter_file_keeps_every_count(third_party_data):
    file = third_party_data / "sinter" / "stats.csv"
    rows, theirs = Decoding().import_rows(file), sinter.read_stats_from_csv_files(file)
    for name in ("shots", "errors"):
        assert sum(row.counts[name] for row, _ in rows) == sum(getattr(s, name) for s in theirs)


class Knowing:
    """Knows the chance that L0 did not flip, with D0 and without."""

    def __init__(self, discard):
        self.discard = discard

    def predict(self, detections):
        fired = unpack(detections, 1)[:, 0]
        return Prediction(
            np.zeros((len(fired), 1), bool),
            confidence=np.where(fired, 0.705, 0.9877),
            discard=fired & self.discard,
        )


def test_confidence_is_scored_against_what_happened():
    model = stim.DetectorErrorModel("error(0.03) D0 L0\nerror(0.07) D0\nerror(0.01) L0")
    keeping, choosy = (
        Decoding().evaluate(Dataset(model=model, test=200_000), Knowing(each), 0)
        for each in (False, True)
    )
    assert keeping.counts["foreseen_errors"] == pytest.approx(keeping.counts["errors"], rel=0.05)
    assert keeping.metrics["logical_error_rate_surest_90"].value == pytest.approx(0.012, abs=0.002)
    assert choosy.metrics["logical_error_rate"].value == pytest.approx(0.012, abs=0.002)
    assert choosy.counts["discards"] == pytest.approx(19_160, rel=0.03)


def test_a_report_plots_calibration_and_discarding(cli):
    qembench.run(task="surface-memory[shots=20000]", method="trellis", progress=False)
    cli("archive", "results", "--out", "kept")
    sweep_pages(cli, "kept")
    page = next(Path("site/tasks").glob("*.md")).read_text()
    assert len(re.findall(r"!\[[^\]]*(?:[Cc]alibration|discard)", page)) == 2
