"""What a report calls its methods and its files."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import TypeVar

from qembench._contract.plots import Plot
from qembench._report.notes import Mark
from qembench._results.store import slug

OWN, CAVEAT = "★", "†"

_RECORDED = re.compile(r"recorded\[name=(.*)\]")
_Text = TypeVar("_Text", bound=str)


@dataclass(frozen=True)
class Entrant:
    """A method on one board. Its variants share a `family`, and with it the page at `link`."""

    label: str
    mark: Mark
    link: str = ""

    @property
    def plain(self) -> "Entrant":
        return replace(self, mark=replace(self.mark, caveat=""))

    @property
    def recorded(self) -> bool:
        return bool(_RECORDED.fullmatch(self.label))

    @property
    def name(self) -> str:
        return self.mark.name or _RECORDED.sub(r"\1 (recorded)", self.label)

    @property
    def family(self) -> str:
        return self.name if self.recorded else self.label.partition("[")[0]

    @property
    def shown(self) -> str:
        """With its signs, which a no-break space keeps on its line."""
        signs = OWN * self.mark.own + CAVEAT * bool(self.mark.caveat)
        return f"{self.name}\xa0{signs}" if signs else self.name


class Entrants(dict[str, Entrant]):
    """By label."""

    def worded(self, line: _Text) -> _Text:
        """A kind's line of text, with names in the place of labels. A `Caution` stays one."""
        names = {label: each.name for label, each in self.items() if each.name != label}
        if not names:
            return line
        labels = rf"(?<![\w-])(?:{'|'.join(map(re.escape, names))})(?![\w\[-])"
        return type(line)(re.sub(labels, lambda label: names[label[0]], line))

    def drawn(self, plot: Plot) -> Plot:
        series = [
            replace(each, label=self[each.label].shown) if each.label in self else each
            for each in plot.series
        ]
        return replace(plot, title=self.worded(plot.title), series=series)


class Files:
    """Gives each title a name of its own, even where file names ignore case."""

    def __init__(self) -> None:
        self._uses = Counter[str]()

    def take(self, title: str) -> str:
        name = re.sub(r"[_=-]+", "-", slug(title)).lower()
        self._uses[name] += 1
        return name + f"_{self._uses[name]}" * (self._uses[name] > 1)
