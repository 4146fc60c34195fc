"""What a worker is asked to do with a cell, and what it answers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from qembench._contract.row import Row
from qembench._contract.specs import Extent, Outcome

if TYPE_CHECKING:
    from numpy.typing import NDArray

Result = tuple[Row, Mapping[str, "NDArray[Any]"]]
"""The end of a cell, which may be the answer to any order."""


@dataclass(frozen=True)
class Shipment:
    """How another worker comes by a fitted method.

    Attributes:
        how: "state" is plain, and may be stored. "pickle" goes only between live workers. With
            "refit", each worker sets the method up for itself; with "none", one worker does all.
    """

    how: Literal["state", "pickle", "refit", "none"]
    data: bytes = b""


@dataclass(frozen=True)
class Begin:
    """Run the cell whole; or, if its kind divides it, answer `Opened`."""

    fitted: bool = False


@dataclass(frozen=True)
class Warm:
    """Get ready to help, while another worker fits. The answer is None."""


@dataclass(frozen=True)
class Part:
    """The answer is an `Outcome`."""

    span: range
    shipment: Shipment


@dataclass(frozen=True)
class Opened:
    """`about` goes into the row's provenance. `fit` is None if it had been `fitted`."""

    extent: Extent
    about: Mapping[str, Any]
    fit: Outcome | None
    shipment: Shipment | None


Order = Begin | Warm | Part
Answer = Result | Opened | Outcome | None
