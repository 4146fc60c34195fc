"""The old place of `qembench_qem.circuits.placement`."""

from qembench_qem.circuits.placement import (
    Placement,
    Use,
    anywhere,
    as_written,
    in_place,
    on_chip,
    renumbered,
)

__all__ = ["Placement", "Use", "anywhere", "as_written", "in_place", "on_chip", "renumbered"]
