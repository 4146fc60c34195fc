"""One call to an estimator: its pubs, as samples on the backend's qubits."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from qiskit.primitives.containers.estimator_pub import EstimatorPub

from qembench import InputError
from qembench.mitigation import Sample
from qembench_qem.circuits.placement import Placement
from qembench_qem.estimator import pubs as pub_reading
from qembench_qem.estimator.connection import Connection
from qembench_qem.estimator.seeds import Seeds, call_digest
from qembench_qem.estimator.sharing import with_circuit_seeds
from qembench_qem.tables.symmetries import separated, with_z_strings


class Call(NamedTuple):
    """What one `run` or `fit` works on.

    Attributes:
        samples: One for each element of each pub, in order.
        line: The physical qubit that each of their qubits is.
        digest: Names the call, for its random draws.
    """

    samples: Sequence[Sample]
    line: tuple[int, ...]
    digest: bytes

    @classmethod
    def of(
        cls,
        pubs: Sequence[EstimatorPub],
        connection: Connection,
        seeds: Seeds,
        fitted_on: Mapping[str, Any],
        fit: tuple[int, int] | None,
    ) -> Self:
        """Bind and place the pubs' circuits.

        Args:
            fitted_on: The identity of the device that the model was fitted on, if there is one.
            fit: The copies and the shots of a `fit`, or None for a `run`.
        """
        uses = [use for pub in pubs for use in pub_reading.circuits_and_observables(pub)]
        if not uses:
            raise InputError("there is no circuit to fit on")
        budgets = [pub_reading.shots_per_estimate(pub) for pub in pubs for _ in range(pub.size)]
        digest = call_digest(uses, "fit", *fit) if fit else call_digest(uses, "run", budgets)

        declared = [s for pub in pubs for s in [pub_reading.symmetry_of(pub)] * pub.size]
        placed = connection.place(with_z_strings(uses, declared), fitted_on)
        pairs, symmetries = separated(Placement(*placed), declared)

        ids = seeds.rng("ids", digest).integers(2**63, size=len(uses)).tolist()
        samples = [
            Sample(
                id=ids[index],
                circuit=circuit,
                observable=observable,
                shots=budgets[index],
                symmetry=symmetries[index],
            )
            for index, (circuit, observable) in enumerate(pairs)
        ]
        if connection.shares_shots():
            samples = with_circuit_seeds(samples)
        return cls(samples, placed.line, digest)
