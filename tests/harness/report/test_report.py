import re
import shlex
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from markdown_it import MarkdownIt

import qembench

PAGE = "site/tasks/trotter6-noise-incoherent"
HOSTILE = "=<script>alert(1)</script> | [a](b) *c* $x^$ `d` http://e.f &amp;"


class Document(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.text, self.links, self.tags = "", [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.text += data


def rendered(path):
    text = path.read_text(encoding="utf-8")
    return Document(MarkdownIt().enable("table").render(text) if path.suffix == ".md" else text)


def test_seeds_merge_into_one_row_and_close_methods_share_a_rank(store, report):
    errors = {"one": 0.1, "other": 0.1, "raw": 0.3}
    means = {m: np.mean([store(m, e, seed=seed) for seed in range(3)]) for m, e in errors.items()}
    lines = report()
    assert {m: float(line["mae"]) for m, line in lines.items()} == pytest.approx(means, rel=1e-5)
    assert {m: line["rank"] for m, line in lines.items()} == {"one": "1", "other": "1", "raw": "3"}
    assert lines["raw"]["seeds"] == "0 1 2"


def test_wins_for_each_side_on_different_seeds_are_a_tie(store, report):
    for seed, (first, second) in enumerate([(0.1, 0.2), (0.25, 0.1)]):
        store("one", first, seed=seed)
        store("two", second, seed=seed)
    assert [line["rank"] for line in report().values()] == ["1", "1"]


def test_methods_are_compared_on_the_same_seeds_alone(store, report):
    for seed in (0, 1):
        store("one", seed=seed)
        store("other", seed=seed)
    store("one", 5, seed=2)
    store("late", 0.001)
    lines = report()
    assert float(lines["one"]["mae"]) < 0.2
    assert (lines["late"]["rank"], lines["late"]["mae"]) == ("", "")
    assert lines["late"]["reason"].endswith("it lacks 1")


def test_machines_merge_and_their_times_do_not(store, report, tmp_path):
    store("one", seconds=1)
    store("other", seconds=2)
    store("one", seconds=30, folder="b", cpu="Slide rule")
    store("visitor", seconds=40, folder="b", cpu="Slide rule")
    store("third", seconds=3)
    lines = report("a", "b")
    times = {method: line["fit_seconds"] for method, line in lines.items()}
    assert times == {"one": "1", "other": "2", "third": "3", "visitor": ""}
    assert lines["visitor"]["rank"]
    there = (tmp_path / f"{PAGE}.md").read_text().partition("## Times on Slide rule")[2]
    assert "one.md) | 30.00 |" in there
    assert "visitor.md) | 40.00 |" in there


def test_a_page_gives_failures_the_papers_figures_and_its_command(store, report, tmp_path):
    store("zne")
    store("pec", status="failed", reason="it broke")
    store("cdr[readout=false]", status="skipped", reason="not today")
    report()
    for suffix in ("md", "html"):
        text = " ".join(rendered(tmp_path / f"{PAGE}.{suffix}").text.split())
        assert "pec failed: it broke" in text
        assert "cdr[readout=false] skipped: not today" in text
        assert re.search(r"not results of this benchmark.*zne ?0\.256", text)
        assert "Abacus" in text
    command = re.search(r"```\n(.*?)```", (tmp_path / f"{PAGE}.md").read_text(), re.DOTALL)[1]
    assert shlex.split(command.replace("\\\n", "")) == [
        *("qembench", "run", "--task", "trotter6[noise=incoherent]", "--profile", "standard"),
        *("--seed", "0", "--method", "cdr[readout=false]", "--method", "pec", "--method", "zne"),
    ]


def test_a_plugins_words_stay_text_and_every_link_is_local(store, report, tmp_path):
    store(HOSTILE, task=HOSTILE, notes=[HOSTILE], cpu=HOSTILE)
    store("raw", 0.3, task=HOSTILE, cpu=HOSTILE, seconds=2)
    store("broken", task=HOSTILE, status="failed", reason=f"{HOSTILE}\n# heading")
    texts = [f"{key} = {HOSTILE!r}" for key in ("remark", "question", "context", "sweep")]
    marks = [f"methods.raw.{key} = {HOSTILE!r}" for key in ("name", "caveat")]
    (tmp_path / "a" / "notes.toml").write_text("\n".join(['[""]', *texts, *marks]))
    lines = report()
    assert lines[f"'{HOSTILE}"]["task"] == lines["raw"]["caveat"] == f"'{HOSTILE}"
    assert lines["broken"]["reason"].startswith("'=")

    pages = [path for path in (tmp_path / "site").rglob("*") if path.suffix in (".md", ".html")]
    assert len(pages) == 2 * (2 + 1 + 3)  # in each format: the top two, a task and three methods
    for path in pages:
        page = rendered(path)
        assert HOSTILE in page.text
        assert page.tags.count("script") == (path.suffix == ".html")
        assert page.tags.count("h1") == 1
        assert "em" not in page.tags
        local = [link.partition("#")[0] for link in page.links if link != "data:,"]
        assert all((path.parent / link).is_file() for link in local)
    plots = list((tmp_path / "site" / "plots").iterdir())
    assert len(plots) == 4
    assert all("=<script>" in "".join(ElementTree.parse(p).getroot().itertext()) for p in plots)


def test_an_archive_ranks_as_its_source_and_holds_none_of_the_data(cli, store, report, tmp_path):
    for method, error in {"one": 0.1, "other": 0.1, "raw": 0.3}.items():
        store(method, error)
    cli("archive", "a", "--out", "kept")
    assert report("kept", out="from-archive") == report("a")
    results = qembench.load(tmp_path / "kept")
    assert all(set(results.samples(row)) == {"error", "group", "depth"} for row in results)

    newer = store("raw", 0.5, folder="b", created="2026-02-02T00:00:00")
    store("one", folder="b", created="2026-02-02T00:00:00", status="failed", reason="no")
    assert "Added 1 rows" in cli("archive", "b", "--out", "kept").stderr
    assert len(list(tmp_path.glob("kept/*/*"))) == 2
    lines = report("kept")
    assert (float(lines["raw"]["mae"]), lines["one"]["status"]) == (
        pytest.approx(newer, 1e-5),
        "ok",
    )


def test_notes_give_a_title_a_credit_and_the_place_of_the_data(store, report, tmp_path):
    store("raw", task="qem-table[path=x.csv]")
    notes = '["x.csv"]\ntitle = "Mine"\ncredit = "Measured at home."\nfolder = "DATA/home"'
    (tmp_path / "a" / "notes.toml").write_text(notes)
    assert report()["raw"]["credit"] == "Measured at home."
    page = (tmp_path / "site/tasks/mine.md").read_text()
    assert "Measured at home." in page
    assert "--task 'qem-table[path=DATA/home/x.csv]'" in page
    assert "data get" not in page


def test_notes_say_how_to_get_the_data(store, report, tmp_path):
    store("raw", task="qem-table[path=x.csv]")
    notes = '["x.csv"]\ntitle = "Mine"\ndata = "home"\naccess = "It is large."'
    (tmp_path / "a" / "notes.toml").write_text(notes)
    report()
    for page in (tmp_path / "site/tasks/mine.md", tmp_path / "site/tasks/mine.html"):
        for part in ("It is large.", "qembench data get home\nqembench run", "path=home/x.csv"):
            assert part in page.read_text()


@pytest.mark.parametrize("suffix", ["json", "npz"])
def test_a_truncated_file_is_named_and_costs_its_own_row(store, report, tmp_path, caplog, suffix):
    store("raw")
    store("zne")
    (path,) = tmp_path.glob(f"a/*/zne-*.{suffix}")
    path.write_bytes(path.read_bytes()[:40])
    assert list(report()) == ["raw"]
    assert path.name in caplog.text


def test_a_folder_without_results_is_bad_input(cli):
    done = cli("report", "nowhere", "--out", "site")
    assert (done.returncode, done.stderr) == (2, "error: there are no results in nowhere\n")
