"""A kind gets the same defaults whether or not it inherits from `BaseKind`."""

import copy
import re
from pathlib import Path

import numpy as np
import pytest

import qembench
from qembench import BaseKind, abilities
from qembench._contract.base_kind import KIND_MEMBERS, with_defaults


class DuckTyped:
    def remarks(self, rows):
        return ["a remark"]

    def predict(self, data, method, seed):
        return data


class Inheriting(DuckTyped, BaseKind):
    pass


@pytest.mark.parametrize("cls", [DuckTyped, Inheriting])
def test_a_kind_has_its_own_members_and_defaults_for_the_rest(cls):
    kind = copy.deepcopy(with_defaults(cls()))
    assert (kind.remarks([]), kind.summary([]), kind.examples) == (["a remark"], (), ())
    assert kind.tabulate("answers", None, 0, None) == ("answers", {})
    assert {name for name in KIND_MEMBERS if kind.implements(name)} == {"remarks", "predict"}
    assert abilities.has(cls(), abilities.HasRemarks)
    assert not abilities.has(cls(), abilities.HasSummary)
    with pytest.raises(NotImplementedError, match=f"{cls.__name__} does not define export_data"):
        kind.export_data(None, None)


def test_a_subclass_switches_a_member_off_with_none():
    class Quiet(Inheriting):
        remarks = None

    assert with_defaults(Quiet()).remarks([]) == ()


def test_the_base_class_has_every_member_of_the_released_protocols():
    protocols = [qembench.Kind, *abilities.BY_ROLE["kind"]]
    assert {name for protocol in protocols for name in abilities.members(protocol)} <= KIND_MEMBERS


def test_earlier_names_keep_working(toy):
    assert qembench.Extent is qembench.StoppingRule

    def key_after_editing_a_helper(text):
        toy.with_name("toy_plots.py").write_text(text)
        return qembench.run(task="numbers", method="needy", progress=False)[0].provenance["key"]

    source = toy.read_text().replace('"toy:Guessing"', '"toy:Guessing", inert=["toy_plots"]')
    toy.write_text(f"{source}\ndef draw():\n    import toy_plots\n")
    assert key_after_editing_a_helper("1") == key_after_editing_a_helper("2")


def test_the_guides_kind_ranks_two_methods(install, toy):
    page = (Path(__file__).parents[3] / "docs/plugins.md").read_text(encoding="utf-8")
    (kind,) = (
        code for code in re.findall(r"```python\n(.*?)```", page, re.S) if "BaseKind" in code
    )
    hook = 'lambda: [qembench.Spec(name="signs", target="signs:Signs")]'
    install("signs", f"{kind}\nimport qembench\nqembench_kinds = qembench.hookimpl({hook})")

    class Wave:
        kind = "signs"

        def load(self, seed):
            return np.sin(np.arange(1, 102) / 10)

    class Same:
        predict = staticmethod(np.sign)

    class Positive:
        predict = staticmethod(np.ones_like)

    results = qembench.run(task=Wave(), method=[Same(), Positive()], jobs=1, progress=False)
    assert results[0].metrics["error"].value == 0.03  # the wave changes its sign three times
    assert list(results.to_frame()["rank"]) == [1, 2]
