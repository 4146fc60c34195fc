"""The names that a report gives to its methods and its files."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import TypeVar

from qembench._contract.plots import Plot
from qembench._planning.selector import names_in
from qembench._report.notes import MethodNote
from qembench._results.row_file import slug

OWN_SIGN = "★"
CAVEAT_SIGN = "†"

_RECORDED_LABEL = re.compile(r"recorded\[name=(.*)\]")
_Text = TypeVar("_Text", bound=str)


@dataclass(frozen=True)
class MethodName:
    """How one board names a method.

    Attributes:
        label: The method as rows name it, such as `zne[factory=linear]`.
        note: What `notes.toml` says of the method on this board.
        link: The method's page, which all variants of one `family` share.
    """

    label: str
    note: MethodNote
    link: str = ""

    @property
    def is_recorded(self) -> bool:
        """Whether the method stands for predictions that came with a data set."""
        return bool(_RECORDED_LABEL.fullmatch(self.label))

    @property
    def name(self) -> str:
        return self.note.name or _RECORDED_LABEL.sub(r"\1 (recorded)", self.label)

    @property
    def family(self) -> str:
        """The name without the parameters of the method or of its parts."""
        return self.name if self.is_recorded else "+".join(names_in(self.label))

    @property
    def with_signs(self) -> str:
        """The name, followed after a no-break space by ★ and † where they apply."""
        signs = ""
        if self.note.own:
            signs += OWN_SIGN
        if self.note.caveat:
            signs += CAVEAT_SIGN
        return f"{self.name}\xa0{signs}" if signs else self.name

    def without_caveat(self) -> "MethodName":
        return replace(self, note=replace(self.note, caveat=""))


class MethodNames(dict[str, MethodName]):
    """The names of several methods, by their labels."""

    def in_text(self, line: _Text) -> _Text:
        """Replace the labels in a line of text with names. A `Caution` stays a `Caution`."""
        names = {label: method.name for label, method in self.items() if method.name != label}
        if not names:
            return line
        any_label = "|".join(map(re.escape, names))
        whole_label = rf"(?<![\w-])(?:{any_label})(?![\w\[-])"
        return type(line)(re.sub(whole_label, lambda label: names[label[0]], line))

    def in_plot(self, plot: Plot) -> Plot:
        """Replace the labels in a plot's title and series with names."""
        renamed = [
            replace(series, label=self[series.label].with_signs) if series.label in self else series
            for series in plot.series
        ]
        return replace(plot, title=self.in_text(plot.title), series=renamed)


class FileNames:
    """Gives out distinct file names, even for a file system that ignores case."""

    def __init__(self) -> None:
        self._uses = Counter[str]()

    def new(self, title: str) -> str:
        """Make a file name from a title, with a number if that name was given out before."""
        name = re.sub(r"[_=-]+", "-", slug(title)).lower()
        self._uses[name] += 1
        return name if self._uses[name] == 1 else f"{name}_{self._uses[name]}"
