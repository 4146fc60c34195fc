"""Reads a chip's ZZ couplings and its layer fidelity from IBM's backend properties."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from qiskit.exceptions import QiskitError
from qiskit.utils import apply_prefix

from qembench import InputError

_LAYER = "lf_10"  # the layer fidelity of a chain of 10 qubits


class Crosstalk(NamedTuple):
    """What a calibration says of the errors between neighbours. It may say nothing.

    Attributes:
        couplings: Each entry "zz_AB", in Hz, where A and B are two qubits.
        chain: The qubits on which the layer fidelity was measured.
        layer_fidelity: The process fidelity of one gate on each of that chain's links.
    """

    couplings: Mapping[str, float] = {}
    chain: Sequence[int] = ()
    layer_fidelity: float = 0.0

    @classmethod
    def of(cls, backend: Any) -> Self:
        """Read a backend's properties, if it has IBM's.

        Raises:
            InputError: They are malformed.
        """
        properties = backend.properties() if hasattr(backend, "properties") else None
        if properties is not None and hasattr(properties, "general"):
            # Its own `to_dict` would convert every gate too.
            properties = {
                "general": [record.to_dict() for record in properties.general],
                "general_qlists": getattr(properties, "general_qlists", ()),
            }
        if not isinstance(properties, Mapping):
            return cls()
        try:
            figures = {
                record["name"]: apply_prefix(float(record["value"]), record.get("unit") or "")
                for record in properties.get("general") or ()
                if record["name"].startswith(("zz_", _LAYER)) and record["value"] is not None
            }
            chains = {entry["name"]: entry for entry in properties.get("general_qlists") or ()}
            chain = [int(qubit) for qubit in chains[_LAYER]["qubits"]] if _LAYER in chains else []
        except (ValueError, TypeError, LookupError, AttributeError, QiskitError) as fault:
            raise InputError(
                f'the "general" entries in the properties of {backend.name} cannot be read: {fault}'
            ) from None
        figures = {name: value for name, value in figures.items() if math.isfinite(value)}
        couplings = {name: value for name, value in figures.items() if name.startswith("zz_")}
        return cls(couplings, chain, figures.get(_LAYER, 0.0))

    def zz(self, a: int, b: int) -> float | None:
        """Return a link's ZZ in Hz, or None if it was not measured, which IBM writes as 0."""
        low, high = sorted((a, b))
        return (
            self.couplings.get(f"zz_{low}{high}") or self.couplings.get(f"zz_{high}{low}") or None
        )

    def layer_ratio(self, link_errors: Mapping[frozenset[int], float]) -> float | None:
        """Return the layer's error over what its links' process infidelities predict, if known."""
        errors = [link_errors.get(frozenset(link), 1.0) for link in itertools.pairwise(self.chain)]
        if not (0 < self.layer_fidelity <= 1 and 0 < max(errors, default=0) < 1):
            return None
        return math.log(self.layer_fidelity) / sum(math.log1p(-error) for error in errors)
