from dataclasses import dataclass, field

import numpy as np
import pytest

import qembench
from qembench import InputError, param
from qembench._cli.shards import Shard
from qembench._contract.parameters import build

LIMIT = "the limit for a whole number is 9,223,372,036,854,775,807"


@dataclass
class Sizes:
    shots: int = param(1, low=1)
    depth: int = param(1, low=1, high=9)
    widths: tuple[int, ...] = (1,)
    budget: int | None = None
    noise_seed: int = 0
    tags: tuple[str, ...] = field(default_factory=tuple)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("shots", "100000000000000000000", LIMIT),
        ("shots", str(2**63), LIMIT),
        ("shots", "1e400", LIMIT),
        ("shots", "1e999999999", LIMIT),
        ("shots", "9" * 5000, LIMIT),
        ("shots", 10**5000, LIMIT),
        ("shots", 1e20, LIMIT),
        ("shots", np.uint64(2**63), LIMIT),
        ("widths", "1,1e30", LIMIT),
        ("budget", "-1e30", LIMIT),
        ("depth", "1e20", "from 1 to 9"),
        ("depth", "1e400", "from 1 to 9"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_an_absurd_whole_number_is_refused_with_the_limit(name, value, message):
    with pytest.raises(InputError, match=f"^{name} .*{message}"):
        build(Sizes, {name: value}, "standard")


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e6", 10**6), ("1_000", 1000), (" 12.0 ", 12), ("+9007199254740993", 2**53 + 1)],
)
def test_a_whole_number_is_read_exactly(text, value):
    assert build(Sizes, {"shots": text}, "standard").shots == value


@pytest.mark.parametrize("text", ["1.5", "inf", "nan", "", "1e-999999999", "many"])
def test_other_text_is_no_whole_number(text):
    with pytest.raises(InputError, match="shots must be a whole number of at least 1"):
        build(Sizes, {"shots": text}, "standard")


def test_a_seed_may_have_128_bits():
    assert build(Sizes, {"noise_seed": str(2**127)}, "standard").noise_seed == 2**127


@pytest.mark.parametrize("text", ["1/" + "9" * 20, "1/" + "9" * 5000])
def test_an_absurd_number_of_shards_is_refused_with_the_limit(text):
    with pytest.raises(InputError, match="the limit is 1,000,000"):
        Shard.parse(text)


def test_a_dataclass_that_extends_an_installed_method_runs(toy):
    import toy as plugin

    @dataclass
    class Twice(plugin.Offset):
        times: int = 2

        def guess(self, data):
            return data + self.times * self.by

    (row,) = qembench.run(task="numbers", method=Twice(by=3), progress=False)
    assert (row.reason, row.method) == (None, "Twice[by=3]")
    assert row.metrics["error"].value == pytest.approx(6)
