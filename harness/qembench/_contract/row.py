"""One cell's result, as it is printed and stored."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

SCHEMA = 1

Status = Literal["ok", "skipped", "failed", "timeout"]


@dataclass(frozen=True)
class Metric:
    """A figure and its 95% interval."""

    value: float
    low: float
    high: float

    def __post_init__(self) -> None:
        for name in ("value", "low", "high"):
            object.__setattr__(self, name, float(getattr(self, name)))


@dataclass(frozen=True, kw_only=True)
class Row:
    """The result of one method on one task with one seed. docs/results.md gives each field."""

    schema: int = SCHEMA
    task: str
    method: str
    seed: int
    profile: str
    status: Status
    reason: str | None = None
    metrics: Mapping[str, Metric] = field(default_factory=dict)
    counts: Mapping[str, int] = field(default_factory=dict)
    cost: Mapping[str, int] = field(default_factory=dict)
    seconds: Mapping[str, float] = field(default_factory=dict)
    provenance: Mapping[str, Any] = field(default_factory=dict)

    @property
    def scored(self) -> bool:
        """Whether it has figures: it is ok, or it timed out with some of its test done."""
        return self.status == "ok" or (self.status == "timeout" and bool(self.metrics))

    def to_dict(self) -> dict[str, Any]:
        """The row as plain JSON values."""
        return asdict(self)


def row_from_dict(fields: Mapping[str, Any]) -> Row:
    metrics = {name: Metric(**metric) for name, metric in fields["metrics"].items()}
    return Row(**{**fields, "metrics": metrics})
