import pytest

from qembench import Caution, Metric, Row
from qembench.mitigation import Mitigation


def row(method, mae, groups=40, **provenance):
    return Row(
        task="task",
        method=method,
        seed=0,
        profile="standard",
        status="ok",
        metrics={"mae": Metric(mae, 0.8 * mae, 1.2 * mae)},
        counts={"samples": 40, "groups": groups},
        provenance=provenance,
    )


def remarks_with(words, *rows):
    return [line for line in Mitigation().remarks(rows) if words in line]


@pytest.mark.parametrize(("mae", "beats"), [(0.001, True), (0.018, False), (0.5, False)])
def test_classical_is_said_to_beat_the_mitigators_only_when_it_clearly_does(mae, beats):
    rows = row("zne", 0.02), row("raw", 0.1), row("classical", mae, unranked="it simulates")
    assert bool(remarks_with("beats every mitigator", *rows)) == beats


@pytest.mark.parametrize(("error", "warns"), [(0.001, False), (0.03, True)])
def test_the_devices_truncation_is_a_warning_once_it_rivals_the_best_error(error, warns):
    rows = (
        row("zne", 0.02, truncation_mean=error, truncation_max=0.04),
        row("raw", 0.1, truncation_mean=1e-5, truncation_max=1e-4),
    )
    (line,) = remarks_with("truncated", *rows)
    assert f"zne: {error} on average, and 0.04 at most" in line
    assert isinstance(line, Caution) == warns


def test_an_exact_simulation_gets_no_remark():
    assert not remarks_with("trunc", row("raw", 0.1, truncation_mean=0.0, truncation_max=0.0))


@pytest.mark.parametrize(("groups", "points"), [(1, True), (5, True), (6, False)])
def test_a_board_of_very_few_circuits_points_to_advise(groups, points):
    assert bool(remarks_with("qembench advise", row("raw", 0.1, groups))) == points
