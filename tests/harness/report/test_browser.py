"""The pages in headless Chromium."""

import html
import json
import re
import shutil
import subprocess

import pytest

BROWSER = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(not BROWSER, reason="needs chromium or google-chrome")

# Headless windows have a least width, so the page goes in a frame as narrow as a phone.
DRIVER = """<iframe src="tasks/trotter6-noise-incoherent.html" width="360"></iframe>
<iframe src="index.html" width="360"></iframe><iframe src="boards.html" width="360"></iframe>
<iframe src="methods/a.html" width="360"></iframe><pre></pre>
<script>
onload = () => {
  const page = frames[0].document, table = page.querySelector("table");
  const sortedBy = text => {
    [...table.querySelectorAll("button")].find(button => button.textContent === text).click();
    return [...table.tBodies[0].rows].map(row => row.cells[1].textContent);
  };
  document.querySelector("pre").textContent = JSON.stringify({
    orders: ["fit s", "fit s", "method", "MAE"].map(sortedBy),
    overflow: [0, 1, 2, 3].map(index => frames[index].document.documentElement)
      .map(root => root.scrollWidth - root.clientWidth),
    images: [...page.images].map(image => image.naturalWidth > 0),
  });
};
</script>"""


def test_a_page_sorts_draws_its_plots_and_fits_a_phone(store, report, tmp_path):
    store("b", 0.1, seconds=100)
    store("c", 0.2, seconds=9)
    store("a", 0.4, seconds=20)
    store("untimed", 0.3, cpu="Another")
    report()
    (driver := tmp_path / "site" / "driver.html").write_text(DRIVER)
    options = ["--headless", "--dump-dom", "--allow-file-access-from-files", "--disable-gpu"]
    options += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    options += ["--no-sandbox"]  # root has none, nor has any user where AppArmor forbids it
    dom = subprocess.check_output([BROWSER, *options, driver.as_uri()], text=True, timeout=120)
    seen = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom)[1]))
    assert seen["orders"] == [
        ["c", "a", "b", "untimed"],
        ["b", "a", "c", "untimed"],
        ["a", "b", "c", "untimed"],
        ["b", "c", "untimed", "a"],
    ]
    assert seen["overflow"] == [0] * 4
    assert seen["images"] == [True] * 4
