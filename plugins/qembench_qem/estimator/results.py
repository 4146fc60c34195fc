"""The estimates of one call, and the results and warnings that the user gets from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from qiskit.primitives import DataBin, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub

# What a warning says of the estimates that have each flag.
_FLAG_PHRASES = {
    "fallback": "fell back to a simpler estimate, which may be the unmitigated value",
    "clipped": "fell outside the observable's range and were clipped to it; their stds include "
    "the distance that was cut off",
    "weak_signal": "had a signal too weak to mitigate, so they may be far off",
}


@dataclass(frozen=True, kw_only=True)
class Results:
    """The estimates of all the elements of some pubs. Every array has the shape (estimates,).

    Attributes:
        label: The method's name.
        flags: Which estimates had a "fallback", were "clipped" or had a "weak_signal".
        allows_for_bias: Whether the standard errors come from the method's own interval.
        is_far_from_measured: Which estimates differ from the unmitigated value by much more than
            their standard error, or have no such value to be compared with.
        shots: Returns the shots that served some of the estimates, each counted once.
    """

    label: str
    values: NDArray[np.float64]
    standard_errors: NDArray[np.float64]
    flags: Mapping[str, NDArray[np.bool_]]
    allows_for_bias: bool
    is_far_from_measured: NDArray[np.bool_]
    shots: Callable[[slice], int]

    @classmethod
    def empty(cls) -> Self:
        """Return the results of pubs that have no elements."""
        return cls(
            label="",
            values=np.zeros(0),
            standard_errors=np.zeros(0),
            flags=dict.fromkeys(_FLAG_PHRASES, np.zeros(0, bool)),
            allows_for_bias=False,
            is_far_from_measured=np.zeros(0, bool),
            shots=lambda rows: 0,
        )

    def of_pub(self, pub: EstimatorPub, start: int) -> PubResult:
        """Return the result of the pub whose first element is the estimate number `start`."""
        rows = slice(start, start + pub.size)
        data = DataBin(
            evs=self.values[rows].reshape(pub.shape),
            stds=self.standard_errors[rows].reshape(pub.shape),
            shape=pub.shape,
        )
        metadata = {
            "target_precision": pub.precision,
            "shots": self.shots(rows),
            "circuit_metadata": pub.circuit.metadata,
            "stds_cover": "shot noise and bias" if self.allows_for_bias else "shot noise",
            "warnings": self.flag_warnings(rows) + self.bias_warnings(rows),
        }
        for name, flags in self.flags.items():
            metadata[name] = flags[rows].reshape(pub.shape)
        return PubResult(data, metadata)

    def flag_warnings(self, rows: slice) -> list[str]:
        """Return a sentence for each flag that any of these estimates has."""
        sentences = []
        for name, flags in self.flags.items():
            flagged = flags[rows]
            if flagged.any():
                share = f"{flagged.sum():,} of {flagged.size:,} estimates"
                sentences.append(f"{self.label}: {share} {_FLAG_PHRASES[name]}")
        return sentences

    def bias_warnings(self, rows: slice) -> list[str]:
        """Return a sentence if an unknown bias could be larger than these estimates' errors."""
        if self.allows_for_bias or not self.is_far_from_measured[rows].any():
            return []
        return [
            f"{self.label}: stds cover shot noise alone. The method's bias can be many times "
            'larger, above all under coherent noise. The stds of the method "auto" allow for bias'
        ]
