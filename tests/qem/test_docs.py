"""The guides' code, run as it is printed, and their links."""

import re
from pathlib import Path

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
