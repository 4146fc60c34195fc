"""A task or a method that has been selected, with its parameters."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qembench._contract.parameters import build
from qembench._contract.specs import Spec
from qembench._planning.registry import target
from qembench.abilities import ReadsFiles, has


@dataclass(frozen=True)
class Choice:
    """A task or a method with a value for each of its parameters.

    Attributes:
        label: Its name in rows and on boards, such as "zne[fit=linear]".
        instance: The object. A method that was named without parameters has none, so that only the
            worker that runs it imports its class and its libraries.
        values: Each parameter's value as text, if there is an instance.
        registered: True if it comes from an installed plugin, and False for a script's object.
        parts: For a stack, its methods from left to right. `spec` then sums up theirs.
    """

    spec: Spec
    label: str
    instance: Any = None
    values: Mapping[str, str] = field(default_factory=dict)
    registered: bool = True
    parts: tuple["Choice", ...] = ()

    @property
    def members(self) -> tuple["Choice", ...]:
        """The parts of a stack, or else this choice alone."""
        return self.parts or (self,)

    def build(self, profile: str) -> Any:
        """Return a new object, which the caller may change."""
        if self.parts:
            methods = [part.build(profile) for part in self.parts]
            return target(self.spec)(*methods, labels=[part.label for part in self.parts])
        if self.instance is None:
            return build(target(self.spec), {}, profile)
        return copy.deepcopy(self.instance)

    def paths(self) -> dict[str, Path]:
        """Return the parameters that are paths, by name."""
        values = {name: getattr(self.instance, name) for name in self.values}
        return {name: value for name, value in values.items() if isinstance(value, Path)}

    def inputs(self) -> list[Path]:
        """Return the files and folders that it reads."""
        if self.parts:
            return [path for part in self.parts for path in part.inputs()]
        if has(self.instance, ReadsFiles):
            return list(self.instance.inputs())
        return list(self.paths().values())
