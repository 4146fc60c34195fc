from dataclasses import dataclass
from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qembench import InputError, param
from qembench._contract.parameters import build, labelled
from qembench._planning import cells
from qembench._planning.registry import discover
from qembench._planning.selector import parse, render


@dataclass
class Example:
    size: int = param(10, smoke=2, low=1, high=10**6)
    rate: float = 0.5
    mode: Literal["fast", "exact"] = param("fast", label=True)
    scales: tuple[float, ...] = param((1.0,), low=1)
    cap: int | None = None
    on: bool = True


def test_sweeps_multiply_in_order():
    found = [dict(selector.values) for selector in parse(" a [ x = 1|2 , y='p,q'|z ] ")]
    assert found == [{"x": x, "y": y} for x in "12" for y in ("p,q", "z")]


@given(st.dictionaries(st.from_regex(r"[a-z]+", fullmatch=True), st.text("ab ,|=[]'\\é")))
def test_a_label_reads_back_as_itself(values):
    (selector,) = parse(render("name", values))
    assert selector.values == values


@pytest.mark.parametrize("text", ["", "a[", "a[x]", "a[x=]", "a[x=1,x=2]", "a[x='1]", "a[x=1|]"])
def test_malformed_selectors_are_refused(text):
    with pytest.raises(InputError):
        parse(text)


def sweep(keys):
    return ",".join(f"{key}={'|'.join('0123456789')}" for key in keys)


def test_a_selector_past_the_sweep_limit_is_refused_before_it_is_expanded():
    with pytest.raises(InputError, match="100,000,000 combinations; the sweep limit is 100,000"):
        parse(f"name[{sweep('abcdefgh')}]")


@pytest.mark.parametrize(
    ("task", "method", "seeds"),
    [
        (f"trotter6[{sweep('abcdefgh')}]", "raw", [0]),
        (f"trotter6[{sweep('abcd')}]", f"zne[{sweep('abcd')}]", [0]),
        ("trotter6", "raw", range(10**8)),
    ],
)
def test_a_run_past_the_sweep_limit_is_refused_before_a_task_is_built(
    monkeypatch, task, method, seeds
):
    monkeypatch.delattr(cells, "select_tasks")
    with pytest.raises(InputError, match="100,000,000 combinations; the sweep limit is 100,000"):
        cells.plan(discover(), tasks=[task], methods=[method], seeds=seeds, profile="smoke")


def test_text_becomes_values_of_the_declared_types():
    given = {
        "size": "1e3",
        "rate": "1",
        "mode": "Exact",
        "scales": "1, 2.5",
        "cap": "7",
        "on": "no",
    }
    assert build(Example, given, "standard") == Example(1000, 1.0, "exact", (1.0, 2.5), 7, False)


def test_a_profile_changes_defaults_but_not_given_values():
    assert build(Example, {}, "smoke").size == 2
    assert build(Example, {"size": "10"}, "smoke").size == 10


def test_equal_settings_get_one_label():
    instance = build(Example, {"rate": "0.50", "cap": "none", "size": "2e1"}, "standard")
    assert labelled(instance, "standard", always=False) == {"size": "20"}
    assert labelled(instance, "standard", always=True) == {"size": "20", "mode": "fast"}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sise": "1"}, "Did you mean size"),
        ({"size": "0"}, "whole number from 1 to 1000000"),
        ({"size": "1.5"}, "whole number"),
        ({"size": "inf"}, "whole number"),
        ({"rate": "nan"}, "must be a number"),
        ({"mode": "exakt"}, "Did you mean exact"),
        ({"scales": "1,0.5"}, "at least 1"),
        ({"on": "maybe"}, "true or false"),
    ],
)
def test_bad_values_name_the_cause(given, message):
    with pytest.raises(InputError, match=message):
        build(Example, given, "standard")
