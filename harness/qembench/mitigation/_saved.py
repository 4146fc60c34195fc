"""Checks the description of a mitigator that was loaded from a model file."""

from collections.abc import Mapping
from typing import Any

from qembench.abilities import has
from qembench.mitigation._method import Prepares
from qembench.state import SavedState

# The sizes whose range in training a model file records. These keys are part of the file format.
_SIZES = ("qubits", "gates", "two-qubit gates", "qubits in a Pauli string")


def check_model(method: Any, about: Mapping[str, Any]) -> None:
    """Raise `InputError` unless `about` holds all that using the model will read."""
    saved = SavedState(about, "about")
    device = saved.section("device")
    device.value("name", str)
    if not isinstance(device.entries.get("qubits", []), list | tuple):
        raise device.error("qubits", "must be a list")
    saved.value("trained", bool)
    saved.integer("shots")
    saved.integer("seed")
    if has(method, Prepares):
        saved.values("prepared", str)
    training_range = saved.optional_section("range")
    if training_range is not None:
        training_range.values("gate names", str)
        for size in _SIZES:
            if len(training_range.values(size, int)) != 2:
                raise training_range.error(size, "must hold the smallest and the largest value")
