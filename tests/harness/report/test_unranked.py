PAGE = "site/tasks/trotter6-noise-incoherent.md"


def test_an_unranked_row_is_shown_but_wins_nothing(store, report, tmp_path):
    for seed in range(2):
        store("raw", 0.3, seed=seed)
        store("zne", 0.1, seed=seed)
        store("oracle", 0.01, seed=seed, about={"unranked": "it peeks"} if seed else {})
    lines = report()
    assert {m: line["rank"] for m, line in lines.items()} == {"zne": "1", "raw": "2", "oracle": ""}
    assert lines["oracle"]["reason"] == "it peeks"
    assert float(lines["oracle"]["mae"]) < 0.02
    assert "oracle is not ranked: it peeks" in (tmp_path / PAGE).read_text(encoding="utf-8")
    assert "ranked on no board" in (tmp_path / "site/methods/oracle.md").read_text(encoding="utf-8")
    assert not any("oracle" in plot.read_text("utf-8") for plot in tmp_path.rglob("*.svg"))


def test_an_exact_reference_does_not_make_the_seeds_look_like_one_test_set(store, report):
    for seed in range(3):
        store("raw", 0.3, seed=seed)
    alone = report()["raw"]
    for seed in range(3):
        store("classical", 0.0, seed=seed, about={"unranked": "it simulates"})
    assert report()["raw"] == alone


def test_a_board_of_only_unranked_rows_still_shows_their_figures(store, report, tmp_path):
    mae = store("oracle", 0.01, about={"unranked": "it peeks"})
    report()
    assert f"{mae:#.3g}" in (tmp_path / PAGE).read_text(encoding="utf-8")
