"""A backend that sends nothing, so that a method shows which circuits it would ask for."""

from collections.abc import Sequence

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qembench.mitigation import Request
from qembench_qem.circuits import gates
from qembench_qem.hardware.counting import CountingBackend, Outcomes
from qembench_qem.simulator.ideal import ideal_value

_READOUT_GAIN = 0.9  # that of a plausible readout, for made-up values


class RehearsingBackend(CountingBackend):
    """Gives a circuit without two-qubit gates nearly its ideal values, in place of made-up ones.

    Such circuits calibrate the readout. If they all read the same, a method would conclude that
    the readout is pure noise, and go on with other circuits than in the real run.
    """

    def outcomes(self, requests: Sequence[Request]) -> list[Outcomes]:
        """Return the stored or made-up outcomes of each request."""
        return list(map(_plausible, requests, super().outcomes(requests)))


def _plausible(request: Request, outcomes: Outcomes) -> Outcomes:
    is_made_up = np.abs(outcomes.values).max() < 1  # A real shot gives ±1, or more with a mixture.
    circuit = gates.indexed(request.circuit)
    if not is_made_up or any(len(gate.qubits) > 1 for gate in circuit.kinds):
        return outcomes
    ideal = [[ideal_value(circuit, SparsePauliOp(string))] for string in request.paulis]
    return outcomes._replace(values=_READOUT_GAIN * np.array(ideal))
