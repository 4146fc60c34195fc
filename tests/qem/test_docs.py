"""The plugin guide's code, run as it is printed."""

import re
from pathlib import Path

GUIDE = (Path(__file__).parents[2] / "docs" / "plugins.md").read_text()


def test_the_guides_plugin_reaches_a_board(cli, tmp_path, monkeypatch):
    method, _, hook = re.findall(r"```python\n(.*?)```", GUIDE, re.DOTALL)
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
