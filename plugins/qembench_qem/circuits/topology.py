"""Which qubits and links of a chip work, and which of them are best for a circuit.

A link is a pair of qubits that share a two-qubit gate. A calibration marks a broken gate with an
error of 1, and IBM Runtime leaves the instructions of a qubit that is out of operation out of the
`Target` altogether. An instruction without a calibration counts as working, with no error.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from qiskit.circuit import Gate as QiskitGate
from qiskit.providers import BackendV2
from qiskit.transpiler import InstructionProperties, Target

from qembench import InputError
from qembench_qem.circuits.gates import STANDARD, Gate, is_delay

_BEAM_WIDTH = 500  # how many candidates a search keeps after each step
_COST_DIGITS = 12  # costs are rounded, so that the order of a sum cannot decide a tie
_BROKEN = 1.0  # the error by which a calibration marks a gate that does not work
_COIN_FLIP = 0.5  # the readout error at which an outcome says nothing about the qubit
_MOST_LISTED = 5  # faults of each sort that a message names

Link = frozenset[int]


class _Chain(NamedTuple):
    """A candidate of `best_line`. Chains sort by cost, and then by their qubits."""

    cost: float
    qubits: tuple[int, ...]


class _Patch(NamedTuple):
    """A candidate of `best_patch`.

    Attributes:
        links: The number of links among its qubits.
        error: The total error of those links.
        members: The bit mask of its qubits.
        border: The bit of each other qubit that is linked to one of them.
    """

    links: int
    error: float
    members: int
    border: Sequence[int]


def best_line(backend: BackendV2, width: int) -> tuple[int, ...]:
    """Find the chain of working qubits with the least two-qubit and readout error, by beam search.

    Where the chip has no chain so long, the chain branches.

    Raises:
        InputError: Fewer than `width` working qubits are connected. The message names the faults.
    """
    target = backend.target
    dead = dead_qubits(target)
    qubits = [qubit for qubit in range(target.num_qubits) if qubit not in dead]
    link_costs: dict[int, dict[int, float]] = {qubit: {} for qubit in qubits}
    for (a, b), error in _links_avoiding(target, dead).items():
        link_costs[a][b] = link_costs[b][a] = -math.log1p(-error)
    readout = _errors(target, "measure")
    qubit_costs = {qubit: readout.get((qubit,), 0.0) for qubit in qubits}

    def extended(chains: Sequence[_Chain], joints: slice) -> list[_Chain]:
        """Return every way of adding a neighbour of one of each chain's qubits in `joints`."""
        return [
            _Chain(round(cost + link_cost + qubit_costs[new], _COST_DIGITS), (*members, new))
            for cost, members in chains
            for joint in members[joints]
            for new, link_cost in link_costs[joint].items()
            if new not in members
        ]

    chains = sorted(_Chain(cost, (qubit,)) for qubit, cost in qubit_costs.items())
    if not chains:
        raise _too_few_qubits(backend, 0, width)
    for length in range(1, width):
        longer = extended(chains, slice(-1, None)) or extended(chains, slice(None))
        if not longer:
            raise _too_few_qubits(backend, length, width)
        chains = sorted(longer)[:_BEAM_WIDTH]
    return chains[0].qubits


def best_patch(backend: BackendV2, width: int) -> tuple[int, ...]:
    """Find the connected working qubits with the most links among them, by beam search.

    Among patches with equally many links, the one with the least total error on them wins.

    Raises:
        InputError: Fewer than `width` working qubits are connected. The message names the faults.
    """
    dead = dead_qubits(backend.target)
    # A set of qubits is a bit mask. Qubit 0 has the highest bit, so that it wins ties.
    bits = {qubit: 1 << (backend.num_qubits - qubit) for qubit in range(backend.num_qubits)}
    neighbours: dict[int, dict[int, float]] = {bit: {} for bit in bits.values()}
    for (a, b), error in _links_avoiding(backend.target, dead).items():
        neighbours[bits[a]][bits[b]] = neighbours[bits[b]][bits[a]] = error

    def grown(patch: _Patch, new: int) -> _Patch:
        errors = [error for bit, error in neighbours[new].items() if bit & patch.members]
        members = patch.members | new
        border = [bit for bit in {*patch.border, *neighbours[new]} if not bit & members]
        return _Patch(patch.links + len(errors), patch.error + sum(errors), members, border)

    def rank(patch: _Patch) -> tuple[int, float, int]:
        return -patch.links, round(patch.error, _COST_DIGITS), -patch.members

    patches = [grown(_Patch(0, 0.0, 0, []), bit) for q, bit in bits.items() if q not in dead]
    if not patches:
        raise _too_few_qubits(backend, 0, width)
    for size in range(1, width):
        larger = {patch.members | new: (patch, new) for patch in patches for new in patch.border}
        if not larger:
            raise _too_few_qubits(backend, size, width)
        patches = sorted(itertools.starmap(grown, larger.values()), key=rank)[:_BEAM_WIDTH]
    return tuple(qubit for qubit, bit in bits.items() if bit & patches[0].members)


def is_native(gates: Iterable[Gate], backend: BackendV2) -> bool:
    """Say whether the chip has these gates on the qubits that they name, broken or not."""
    sites = {(gate.name, gate.qubits) for gate in gates if not is_delay(gate.name)}
    return all(backend.target.instruction_supported(name, qubits) for name, qubits in sites)


def first_fault(gates: Iterable[Gate], measured: Iterable[int], backend: BackendV2) -> str | None:
    """Describe the first dead qubit or broken link that a circuit on physical qubits would use.

    Args:
        gates: The circuit's gates.
        measured: The qubits that are read at its end.
        backend: The chip.

    Returns:
        A sentence for the user, or None if all that the circuit uses works.
    """
    target = backend.target
    sites = sorted({(gate.name, gate.qubits) for gate in gates if not is_delay(gate.name)})
    working = working_links(target)
    for name, qubits in sites:
        is_link = len(qubits) == 2 and target.instruction_supported(name, qubits)
        if is_link and frozenset(qubits) not in working:
            return (
                f"a circuit has {name} on qubits {list(qubits)}, "
                f"and {backend.name}'s calibration marks that gate as broken"
            )
    used = {qubit for _, qubits in sites for qubit in qubits}
    for wanted, faults in ((used, _gate_faults(target)), (set(measured), _readout_faults(target))):
        for qubit in sorted(wanted & faults.keys()):
            return f"a circuit uses qubit {qubit} of {backend.name}, which {faults[qubit]}"
    return None


def working_links(target: Target) -> dict[Link, float]:
    """Return the worst error of the gates on each link, for the links with no broken gate."""
    worst: dict[Link, float] = {}
    for name in gate_names(target):
        for qubits, error in _errors(target, name).items():
            link = frozenset(qubits)
            if len(link) == 2:
                worst[link] = max(worst.get(link, 0.0), error)
    return {link: error for link, error in worst.items() if error < _BROKEN}


def dead_qubits(target: Target) -> dict[int, str]:
    """Return the qubits that are unfit for use, each with a phrase such as "cannot be measured"."""
    return _readout_faults(target) | _gate_faults(target)


def gate_names(target: Target) -> list[str]:
    """Return the names of the target's standard unitary gates, in alphabetical order."""
    return [
        name
        for name in sorted(target.operation_names)
        if name in STANDARD and isinstance(target.operation_from_name(name), QiskitGate)
    ]


def instruction_sites(
    target: Target, name: str
) -> Mapping[tuple[int, ...], InstructionProperties | None]:
    """Return an instruction's calibration on each tuple of qubits that it runs on.

    A one- or two-qubit instruction that the target offers on all qubits is listed on each.
    """
    if name not in target.operation_names:
        return {}
    if None not in target[name]:
        return target[name]
    size = target.operation_from_name(name).num_qubits
    if size not in (1, 2):
        return {}
    every_site = itertools.permutations(range(target.num_qubits), size)
    return dict.fromkeys(every_site, target[name][None])


def _errors(target: Target, name: str) -> dict[tuple[int, ...], float]:
    """Return an instruction's error on each tuple of qubits that it runs on."""
    sites = instruction_sites(target, name)
    return {qubits: getattr(entry, "error", None) or 0.0 for qubits, entry in sites.items()}


def _links_avoiding(target: Target, dead: Mapping[int, str]) -> dict[Link, float]:
    """Return the working links that touch no dead qubit."""
    return {link: error for link, error in working_links(target).items() if link.isdisjoint(dead)}


def _readout_faults(target: Target) -> dict[int, str]:
    """Return the qubits whose readout is missing or useless, each with a phrase that says so."""
    errors = _errors(target, "measure")
    faults = {}
    for qubit in range(target.num_qubits) if errors else ():
        if (qubit,) not in errors:
            faults[qubit] = "cannot be measured"
        elif errors[qubit,] >= _COIN_FLIP:
            faults[qubit] = f"has a readout error of {errors[qubit,]:.2g}"
    return faults


def _gate_faults(target: Target) -> dict[int, str]:
    """Return the qubits with a missing or broken one-qubit gate, each with a phrase that says so.

    A gate counts as missing only if at least half of the chip's qubits have it.
    """
    faults = {}
    for name in gate_names(target):
        if STANDARD[name].num_qubits != 1 or name == "id":
            continue
        errors = _errors(target, name)
        is_common = 2 * len(errors) >= target.num_qubits
        for qubit in range(target.num_qubits):
            if is_common and (qubit,) not in errors:
                faults[qubit] = "is out of operation"
            elif errors.get((qubit,), 0.0) >= _BROKEN:
                faults[qubit] = f"has a broken {name} gate"
    return faults


def _too_few_qubits(backend: BackendV2, available: int, width: int) -> InputError:
    """Make the error for a chip that is too small, naming its dead qubits and broken gates."""
    target = backend.target
    noun = "qubit" if available == 1 else "qubits"
    sentences = [f"{backend.name} has {available} connected working {noun}, not {width}"]
    dead = [f"qubit {qubit} {fault}" for qubit, fault in sorted(dead_qubits(target).items())]
    if dead:
        sentences.append(f"According to its calibration, {_listed(dead)}")
    for name in gate_names(target):
        errors = _errors(target, name) if STANDARD[name].num_qubits == 2 else {}
        broken = [str(list(qubits)) for qubits, error in sorted(errors.items()) if error >= _BROKEN]
        if broken and len(broken) == len(errors):
            sentences.append(f"Its calibration marks every {name} gate as broken")
        elif broken:
            sentences.append(f"Its calibration marks {name} as broken on qubits {_listed(broken)}")
    return InputError(". ".join(sentences))


def _listed(items: Sequence[str]) -> str:
    """Join the first few items with commas, and say how many more there are."""
    text = ", ".join(items[:_MOST_LISTED])
    if len(items) > _MOST_LISTED:
        text += f" and {len(items) - _MOST_LISTED} more"
    return text
