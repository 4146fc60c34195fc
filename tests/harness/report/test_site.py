"""The front page, and the pages of sweeps and of methods."""

import re

import pytest

import qembench

RECORDED = "recorded[name=their_best]"


@pytest.fixture
def page(report, tmp_path):
    """Renders with the given notes, and gives one page's Markdown without links or escapes."""

    def page(name, notes=""):
        (tmp_path / "a" / "notes.toml").write_text(notes)
        report()
        text = (tmp_path / "site" / f"{name}.md").read_text().replace("\xa0", " ")
        return re.sub(r"\]\([^)]*\)", "]", text).replace("\\", "")

    return page


@pytest.fixture
def two_boards(store):
    for task in ("first", "second"):
        store("gain-net", 0.1, task=task, seconds=12.3)
        store("gain-net[paths=false]", 0.2, task=task)
        store("zne", 0.4, task=task, seconds=0.2)
        store(RECORDED, 0.8, task=task)
    store("pec", task="first", status="skipped", reason="no calibration")


@pytest.mark.usefixtures("two_boards")
def test_the_front_page_gives_the_winner_its_best_outside_rival_and_their_costs(page):
    notes = '[""]\nmethods.gain-net.own = true\n[second]\nquestion = "Why?"\ncontext = "Because."'
    front = page("README", notes)
    assert "## Why?\n\nBecause." in front
    assert "[first]" not in front
    (line,) = re.findall(r"\| \[second\].*", front)
    assert re.search(r"gain-net ★.*12 s to fit, 1.6k shots.*\[zne\] 0\.\d+ .*\| 420 shots", line)
    assert "[first]" in page("boards", notes)


@pytest.mark.usefixtures("two_boards")
def test_without_questions_the_front_page_has_every_board(page):
    front = page("README")
    assert "First or tied, of 2 boards: gain-net on 2." in front
    assert "★" not in front


@pytest.mark.usefixtures("two_boards")
def test_a_name_and_a_caveat_follow_their_row(page, tmp_path):
    assert "their_best (recorded)" in page("tasks/first")
    notes = f'[first]\nmethods."{RECORDED}".name = "Theirs"\nmethods.zne.caveat = "It peeked."'
    first = page("tasks/first", notes)
    assert "recorded" not in first
    assert all(part in first for part in ("[Theirs]", "[zne †]", "† zne: It peeked."))
    assert ">Theirs<" in (tmp_path / "site/plots/first.1.svg").read_text()
    assert "† first: It peeked." in page("methods/zne", notes)
    assert "†" not in page("tasks/second", notes)


@pytest.mark.usefixtures("two_boards")
def test_a_methods_page_has_its_variants_on_every_board_and_its_skips(page):
    own = page("methods/gain-net")
    assert "First or tied on 2 of the 2 boards" in own
    assert re.findall(r"\| (gain-net\S*) \| (\d) of 4", own) == 2 * [
        ("gain-net", "1"),
        ("gain-net[paths=false]", "2"),
    ]
    assert "pec skipped: no calibration (first)" in page("methods/pec")


def test_a_sweep_has_one_page_and_a_fuller_board_keeps_its_own(store, page, tmp_path):
    for size in (10, 30, 100, 1000):
        task, settings = f"trotter6[test={size}]", {"test": str(size), "noise": "mixed"}
        for method in ("zne", "raw", "pec")[: 2 + (size == 100)]:
            store(method, 1 / size, task=task, settings=settings)
    sweep = page("sweeps/trotter6")
    assert re.findall(r"\n\| \[?trotter6\[test=(\d+)", sweep) == ["10", "30", "100", "1000"]
    assert sweep.count("qembench run") == 3
    assert [path.name for path in tmp_path.glob("site/tasks/*.md")] == ["trotter6-test-100.md"]


@pytest.mark.parametrize(("boards", "shown"), [("trotter6", True), ("test=10]", False)])
def test_a_remark_on_every_board_stands_under_the_sweeps_table(store, page, boards, shown):
    for size in (10, 30, 100):
        store("zne", 1 / size, task=f"trotter6[test={size}]", settings={"test": str(size)})
    top, folded = page("sweeps/trotter6", f"['{boards}']\nremark = 'Drifting.'").split(
        "<details>", 1
    )
    assert ("Drifting." in top) == shown
    assert "Drifting." in folded


@pytest.mark.parametrize(
    ("notes", "message"),
    [
        ("x = 1", r"\[x\] must be a table"),
        ("[x]\ntitel = 'a'", "title"),
        ("[x]\nmethods = 'zne'", "methods must be a table"),
        ("[x]\nmethods.zne.own = 'yes'", r"zne of \[x\]: own must be true or false"),
    ],
)
def test_bad_notes_name_their_fault(store, page, notes, message):
    store("raw")
    with pytest.raises(qembench.InputError, match=message):
        page("README", notes)


def test_a_stack_has_a_page_of_its_own_and_keeps_a_parts_star(store, page, tmp_path):
    store("zne[order=1]+gain-net", 0.1, task="first")
    store("zne", 0.4, task="first")
    assert "gain-net ★" in page("tasks/first", '[""]\nmethods.gain-net.own = true')
    assert len(list((tmp_path / "site" / "methods").glob("zne*.md"))) == 2
