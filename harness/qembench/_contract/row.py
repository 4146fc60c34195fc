"""A row: the result of one method on one task with one seed, as it is printed and stored."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

SCHEMA = 1
"""The number of the format of a row. A change to the format raises it, and brings a migration."""

Status = Literal["ok", "skipped", "failed", "timeout"]


@dataclass(frozen=True)
class Metric:
    """A measured value, and the two ends of its 95% interval."""

    value: float
    low: float
    high: float

    def __post_init__(self) -> None:
        # JSON cannot hold all of NumPy's number types.
        for name in ("value", "low", "high"):
            object.__setattr__(self, name, float(getattr(self, name)))


@dataclass(frozen=True, kw_only=True)
class Row:
    """The result of one method on one task with one seed.

    Attributes:
        task: The task's label, which is its selector without the values that are defaults.
        method: The method's label.
        reason: Why the status is not "ok".
        metrics: The scores, such as "mae", the mean absolute error. Rates are fractions.
        counts: Whole numbers, such as the number of shots and of logical errors.
        cost: What the method used of the device, such as circuits and shots.
        seconds: How long it took to "fit" and to "predict", and the time on the "device".
        provenance: How the row was made: parameters, versions, the processor, notes, and the key
            under which it is cached. docs/results.md has more.
    """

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
        """Return the row as plain JSON values."""
        return asdict(self)


def row_from_dict(fields: Mapping[str, Any]) -> Row:
    """Make a row from what `Row.to_dict` returned."""
    metrics = {name: Metric(**metric) for name, metric in fields["metrics"].items()}
    return Row(**{**fields, "metrics": metrics})
