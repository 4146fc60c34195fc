"""The guides' code, run as it is printed, and their links."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from qiskit.primitives import StatevectorEstimator

ROOT = Path(__file__).parents[2]


def examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_guides_plugin_reaches_a_board(cli, tmp_path, monkeypatch):
    method, hook = examples("CONTRIBUTING.md")[0], examples("docs/plugins.md")[-1]
    site = tmp_path / "site"
    (info := site / "my_plugin-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: my_plugin\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[qembench]\nmy_plugin = my_plugin\n")
    (site / "my_methods.py").write_text(method)
    (site / "my_plugin.py").write_text(hook)
    monkeypatch.setenv("PYTHONPATH", str(site))

    methods = ["--method", "polynomial", "--method", "raw"]
    rows = cli("run", "--task", "trotter6", *methods, "--profile", "smoke", "--json").rows
    assert rows["polynomial"]["metrics"]["mae"]["value"] < rows["raw"]["metrics"]["mae"]["value"]


@pytest.mark.filterwarnings("error:.*training range")
def test_a_fitted_file_mitigates_a_new_circuit_on_hanoi(cli, tmp_path, monkeypatch):
    cli("fit", "--task", "trotter6[noise=hanoi]", "--method", "rescale", "--out", "m")
    monkeypatch.chdir(tmp_path)
    script, errors = examples("docs/models.md")[0], []
    for text in (script, script.replace('"m"', '"raw"')):
        exec(text, names := {})
        job = StatevectorEstimator().run([names["pub"]])
        errors.append(np.abs(names["result"].data.evs - job.result()[0].data.evs).mean())
    assert errors[0] < 0.7 * errors[1]


def test_the_readmes_estimator_restores_a_bell_pair(capsys):
    (script,), errors = examples("README.md"), []
    for text in (script, script.replace('"auto"', '"raw"')):
        exec(text, {})
        errors.append(abs(float(capsys.readouterr().out) - 1))
    assert errors[0] < 0.75 * errors[1]


@pytest.mark.filterwarnings("ignore:.*training range")
def test_vqe_gets_closer_to_the_true_energy():
    exec(examples("docs/estimator.md")[0], names := {})
    truth = np.linalg.eigvalsh(names["chain"].to_matrix())[0]
    assert truth == pytest.approx(-3.494, abs=1e-3)
    assert abs(names["energies"]["rescale"] - truth) < 0.5 * abs(names["energies"]["raw"] - truth)


def test_the_estimators_guide_quotes_what_it_prints(capsys):
    exec(examples("docs/estimator.md")[1], {})
    assert capsys.readouterr().out in (ROOT / "docs/estimator.md").read_text(encoding="utf-8")


def test_sinter_collects_with_our_decoder(tmp_path):
    (script := tmp_path / "collect.py").write_text(examples("docs/models.md")[1])
    errors, shots = map(int, subprocess.check_output([sys.executable, script]).split())
    assert shots == 5000
    assert 20 < errors < 120  # doing nothing makes over 400


def test_every_local_link_leads_to_a_file_and_a_heading():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for file, heading in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            if heading:
                titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert heading in anchors, f"{page.name}: {file}#{heading}"
