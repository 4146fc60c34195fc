"""The unranked reference that simulates each circuit without noise, and uses no device."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qembench import Skip, note, param
from qembench.mitigation import Device, Role, Sample, report_truncation
from qembench_qem.circuits import gates, observables
from qembench_qem.simulator.ideal import propagated_values
from qembench_qem.simulator.propagation import Truncated

_UNSOLVED = 0.1  # A sample is unsolved if its estimated error is above this share of its reach.
_MAX_UNSOLVED = 200  # It gives up after so many, which bounds the work that is spent in vain.


@dataclass
class Classical:
    """Computes each ideal value by Pauli propagation, within a fixed amount of work.

    It shows whether a board's circuits need a quantum computer at all. A circuit that is narrow
    enough gets a state vector instead, which is exact and quicker.
    """

    work: int = param(
        2_000_000,
        low=1000,
        high=10**11,
        help="The most updates of Pauli terms for one sample. Fifty million take about a second.",
    )

    role = Role(position="alone")
    unranked = "it simulates the circuits without noise, and takes no shots"

    def predict(self, samples: Sequence[Sample], device: Device) -> NDArray[np.float64]:
        if samples and not any(gates.size(sample.circuit) for sample in samples):
            raise Skip("needs the circuits, and those of this task have no gates")
        values, unsolved = [], 0
        for sample, result in zip(samples, self._results(samples), strict=True):
            centre, reach = observables.extent(sample.observable)
            values.append(np.clip(result.value, centre - reach, centre + reach))
            report_truncation(result.error)
            unsolved += result.error > _UNSOLVED * reach
            if unsolved > _MAX_UNSOLVED:
                raise Skip(self._shortfall(unsolved, f"the first {len(values)}", samples))
        if unsolved:
            note(self._shortfall(unsolved, f"the {len(values)}", samples))
        return np.array(values)

    def _results(self, samples: Sequence[Sample]) -> Iterator[Truncated]:
        """Yield each sample's value. Neighbours with one circuit share the work of fusing it."""
        for _, stretch in itertools.groupby(samples, lambda sample: id(sample.circuit)):
            same_circuit = list(stretch)
            circuit = gates.indexed(same_circuit[0].circuit)
            yield from propagated_values(circuit, [s.observable for s in same_circuit], self.work)

    def _shortfall(self, unsolved: int, tried: str, samples: Sequence[Sample]) -> str:
        width = max(sample.circuit.num_qubits for sample in samples)
        return (
            f"did not converge on {unsolved} of {tried} samples, of up to {width} qubits, "
            f"with work={self.work}; a larger value may help"
        )
