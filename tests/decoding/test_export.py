import subprocess
import sys
from pathlib import Path

import pytest
import sinter

import qembench


def test_sinter_reads_and_plots_the_exported_rows(cli, tmp_path):
    task = "surface-memory[d=3|5,p=0.002|0.02,shots=3000]"
    board = cli("run", "--task", task, "--method", "mwpm", "--jobs", 1).stdout
    assert "mwpm: threshold" in board
    assert cli("export", "--results", "results", "--out", "out").returncode == 0

    stats = sinter.read_stats_from_csv_files(tmp_path / "out" / "sinter.csv")
    assert sorted((s.decoder, *map(s.json_metadata.get, "drp"), s.shots) for s in stats) == [
        (decoder, d, d, p, 3000)
        for decoder in ("mwpm", "trivial")
        for d in (3, 5)
        for p in (0.002, 0.02)
    ]
    plot = ["plot", "--in", "out/sinter.csv", "--x_func", "m.p", "--group_func", "(decoder, m.d)"]
    command = [Path(sys.executable).with_name("sinter"), *plot, "--out", "plot.png"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("task", ["surface-memory[p=0.01]", "planar[d=3]"])
def test_exported_shots_are_read_back(cli, task):
    options = ("--method", "mwpm", "--json", "--jobs", 1)
    assert cli("export", "--task", task, "--profile", "smoke", "--out", "data").returncode == 0
    before = cli("run", "--task", task, "--profile", "smoke", *options).rows["mwpm"]["counts"]
    after = cli("run", "--task", "data", *options).rows["mwpm"]["counts"]
    assert (after["shots"], after["errors"]) == (1000, before["errors"])
    assert before["errors"] > 20


def test_a_tasks_own_p_is_exported_where_it_has_no_distance(tmp_path):
    (tmp_path / "h.txt").write_text("1 0 1 0 1 0 1\n0 1 1 0 0 1 1\n0 0 0 1 1 1 1\n")
    task = f"matrix-file[hx={tmp_path}/h.txt,hz={tmp_path}/h.txt,p=0.01|0.1,shots=50]"
    qembench.run(task=task, method="trivial", jobs=1, out=tmp_path / "r").export(tmp_path / "out")
    stats = sinter.read_stats_from_csv_files(tmp_path / "out" / "sinter.csv")
    assert sorted(s.json_metadata["p"] for s in stats) == [0.01, 0.1]
