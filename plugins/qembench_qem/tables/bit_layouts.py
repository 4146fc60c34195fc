"""Works out which qubit each bit of a row's counts measured, and evaluates Pauli strings on them.

Counts may cover all the classical bits of a circuit, one register, or a marginal, and often do not
say which. Every layout that fits them is tried. If those disagree, the row is refused, and the
user names the layout in the column `counts_of`.
"""

import functools
import itertools
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qembench import Caution, note
from qembench.mitigation import Symmetry
from qembench_qem.circuits import observables
from qembench_qem.circuits.program import Program
from qembench_qem.tables.counts import Counts
from qembench_qem.tables.paulis import Order


@dataclass(frozen=True)
class _Layout:
    """One way in which the bits of counts may be laid out.

    Attributes:
        name: What the column `counts_of` calls it.
        description: What messages call it.
        qubits: The qubit that each bit measures, from bit 0 up. None marks a bit that is never
            written, and so is 0 in every shot.
    """

    name: str
    description: str
    qubits: Sequence[int | None]


def pauli_expectations(
    counts: Counts, observable: SparsePauliOp, program: Program, order: Order, counts_of: str = ""
) -> NDArray[np.float64]:
    """Estimate each Pauli string of an observable from counts that were measured in its basis.

    Args:
        counts: The measured outcomes.
        observable: On the qubits of `program`.
        program: The circuit that was run, with its final measurements if it has any.
        order: Whether bit 0 is the last character of a bitstring, or the first.
        counts_of: The name of the layout, if the user gave one.

    Returns:
        float64, shape (len(observable),). The coefficients are not applied.

    Raises:
        ValueError: The bits cannot be matched with the observable's qubits in exactly one way.
    """
    letters = observables.letters(observable.paulis)
    if ((letters > 0) & (letters != letters.max(axis=0))).any():
        raise ValueError(
            "one set of counts cannot measure terms in different bases; "
            "give each term a row, with a coefficient column"
        )
    support = observables.support(observable)
    if not support:
        return np.ones(len(observable))

    layouts = _possible_layouts(counts, observable, program, order, counts_of)
    complete = [layout for layout in layouts if set(support) <= set(layout.qubits)]
    if not complete:
        missing = next(qubit for qubit in support if qubit not in layouts[0].qubits)
        raise ValueError(
            f"the counts, read as {layouts[0].description}, do not measure qubit {missing}, "
            "which the observable needs"
        )
    values = [_evaluate(counts, layout, observable) for layout in complete]
    if not _all_equal(values):
        raise _ambiguity(layouts)
    if len(complete) < len(layouts):
        # Counts may always be the marginal on just the observable's qubits.
        if counts.num_bits != len(support):
            raise _ambiguity(layouts)
        warning = Caution(
            "some counts fit several registers, and were read as those of the register that "
            "measures the observable's qubits. Name the register in a column counts_of."
        )
        note(warning)
    return values[0]


def postselected_expectations(
    counts: Counts,
    observable: SparsePauliOp,
    program: Program,
    order: Order,
    counts_of: str,
    symmetry: Symmetry,
) -> NDArray[np.float64] | None:
    """Estimate the strings that `pauli_expectations` accepts, from the shots that keep a symmetry.

    Returns None if the counts do not show the symmetry, or if no shot keeps it.

    Raises:
        ValueError: The result depends on a layout that the counts leave open.
    """
    support = set(observables.support(observable))
    if not support or not symmetry.is_measurable_with(observable.paulis):
        return None
    layouts = _possible_layouts(counts, observable, program, order, counts_of)
    layouts = [layout for layout in layouts if support <= set(layout.qubits)]
    values = []
    for layout in layouts:
        if set(symmetry.qubits) <= set(layout.qubits):
            is_kept = symmetry.allows(_bits(counts, layout, symmetry.qubits).sum(axis=1))
            kept = dict(itertools.compress(counts.weights.items(), is_kept))
            if sum(kept.values()) > 0:
                values.append(_evaluate(replace(counts, weights=kept), layout, observable))
    if values and not (len(values) == len(layouts) and _all_equal(values)):
        raise _ambiguity(layouts)
    return values[0] if values else None


def _possible_layouts(
    counts: Counts, observable: SparsePauliOp, program: Program, order: Order, counts_of: str
) -> list[_Layout]:
    """List the layouts that fit the counts, with the bits in the table's order."""
    support = observables.support(observable)
    layouts = _layouts_of_right_size(counts, program, observable.num_qubits, support, counts_of)
    if order == "first" and not counts.qiskit_order:
        layouts = [replace(layout, qubits=layout.qubits[::-1]) for layout in layouts]
        counts = replace(counts, group_sizes=counts.group_sizes[::-1])
    _check_register_sizes(counts, program)
    return _without_contradictions(layouts, counts)


def _layouts_of_right_size(
    counts: Counts, program: Program, width: int, support: Sequence[int], counts_of: str
) -> list[_Layout]:
    """List the layouts that the counts are long enough for, and no longer than.

    Classical bits come first, since the circuit says that it writes those. Then come its qubits,
    and last the observable's. Only the first of these ranks that has a fitting layout is used.
    """
    registers = _register_layouts(program)
    classical = [*_clbit_layouts(program), *registers]
    quantum = _qubit_layouts(program, width)
    marginal = _marginal_layouts(program, support)

    if counts_of:
        ranks = [_named(counts_of, registers, [*classical, *quantum, *marginal])]
    elif program.measured and _has_known_registers(counts, program):
        return [_layout_of_named_registers(counts, program)]
    elif not program.measured:
        ranks = [quantum] if counts.num_bits is None else [quantum, marginal]
    elif counts.num_bits is None:  # nothing in a number suggests that bits were left out
        ranks = [[layout for layout in classical if layout.name != "measured"]]
    else:
        ranks = [classical, quantum, marginal]

    bits_in_use = max(counts.weights).bit_length()
    for rank in ranks:
        if counts.num_bits is None:
            fitting = [layout for layout in rank if len(layout.qubits) >= bits_in_use]
        else:
            fitting = [layout for layout in rank if len(layout.qubits) == counts.num_bits]
        if fitting:
            return fitting

    size = f"its bitstrings have {counts.num_bits} bits"
    if counts.num_bits is None:
        size = f"its largest outcome has {bits_in_use} bits"
    if counts_of:
        raise ValueError(f"{size}, and counts_of={counts_of} has {len(ranks[0][0].qubits)}")
    raise ValueError(f"{size}, and the circuit {width} qubits and {program.clbits} classical bits")


def _named(name: str, registers: list[_Layout], layouts: list[_Layout]) -> list[_Layout]:
    """Return the layouts that a `counts_of` cell names. A register's own name comes first."""
    named = [layout for layout in registers if layout.name == name]
    named = named or [layout for layout in layouts if layout.name == name.lower()]
    if not named:
        choices = ", ".join(dict.fromkeys(layout.name for layout in layouts))
        raise ValueError(f"counts_of is {name!r}, and for this circuit it must be one of {choices}")
    if named[0].name == "observable":  # then its qubits are in ascending order
        return named[:1]
    return named


def _clbit_layouts(program: Program) -> list[_Layout]:
    if not program.measured:
        return []
    every_bit = [program.measured.get(bit) for bit in range(program.clbits)]
    measured_bits = [qubit for qubit in every_bit if qubit is not None]
    return [
        _Layout("clbits", "all the classical bits", every_bit),
        _Layout("measured", "the measured classical bits", measured_bits),
    ]


def _register_layouts(program: Program) -> list[_Layout]:
    if not program.measured:
        return []
    return [
        _Layout(name, f"the register {name}", [program.measured.get(bit) for bit in bits])
        for name, bits in program.registers.items()
    ]


def _qubit_layouts(program: Program, width: int) -> list[_Layout]:
    layouts = [_Layout("physical", "the circuit's qubits", range(width))]
    if program.layout:
        layouts.append(_Layout("virtual", "the qubits before transpiling", program.layout))
    if program.clbits and not program.measured:  # `measure_all` adds a register after the others
        qubits = [*[None] * program.clbits, *range(width)]
        layouts.append(_Layout("clbits", "all the classical bits after measure_all", qubits))
    return layouts


def _marginal_layouts(program: Program, support: Sequence[int]) -> list[_Layout]:
    """List the observable's qubits alone, in each order that a marginal may have kept."""
    layouts = [_Layout("observable", "the observable's qubits in ascending order", support)]
    in_bit_order = [program.measured[bit] for bit in sorted(program.measured)]
    for name, qubits in {"measured": in_bit_order, "virtual": program.layout or ()}.items():
        kept = [qubit for qubit in qubits if qubit in support]
        if sorted(kept) == support:
            description = f"the observable's qubits in their {name} order"
            layouts.append(_Layout(f"observable-{name}", description, kept))
    return layouts


def _has_known_registers(counts: Counts, program: Program) -> bool:
    """Tell whether the counts name their registers, and the circuit has all of those."""
    unknown = [name for name, _ in counts.registers if name not in program.registers]
    if unknown:
        warning = Caution(
            f"a result has the register {unknown[0]}, and its circuit has none of that name. "
            "Its bits were matched by their number; check that the circuit is the one that ran."
        )
        note(warning)
    return bool(counts.registers) and not unknown


def _layout_of_named_registers(counts: Counts, program: Program) -> _Layout:
    bits: list[int] = []
    for name, size in counts.registers:
        if size != len(program.registers[name]):
            raise ValueError(
                f"the register {name} has {size} bits in the result, "
                f"and {len(program.registers[name])} in the circuit"
            )
        bits += program.registers[name]
    names = " and ".join(name for name, _ in counts.registers)
    return _Layout(names, f"the register {names}", [program.measured.get(bit) for bit in bits])


def _check_register_sizes(counts: Counts, program: Program) -> None:
    """Refuse bitstrings whose spaces divide the circuit's classical bits into other registers."""
    sizes = tuple(len(bits) for bits in program.registers.values())
    groups = counts.group_sizes
    marks_registers = len(groups) == len(sizes) > 1 and sum(groups) == sum(sizes)
    if program.measured and marks_registers and groups != sizes:
        raise ValueError(
            f"its bitstrings are divided into registers of {list(groups)} bits, from bit 0 up, "
            f"and the circuit's registers have {list(sizes)}; check order= and the circuit"
        )


def _without_contradictions(layouts: Sequence[_Layout], counts: Counts) -> list[_Layout]:
    """Drop the layouts in which a bit that is never written would be 1 in some shot."""
    observed = [outcome for outcome, weight in counts.weights.items() if weight]
    ever_set = functools.reduce(operator.or_, observed)

    def is_possible(layout: _Layout) -> bool:
        unwritten = (bit for bit, qubit in enumerate(layout.qubits) if qubit is None)
        return not any(ever_set >> bit & 1 for bit in unwritten)

    possible = [layout for layout in layouts if is_possible(layout)]
    if not possible:
        raise ValueError(
            f"read as {layouts[0].description}, the counts have a 1 in a bit that the circuit "
            "does not measure. Give the circuit with the measurements that ran, or say what the "
            "bits are in a column counts_of, as in counts_of=physical"
        )
    return possible


def _bits(counts: Counts, layout: _Layout, qubits: Sequence[int]) -> NDArray[np.int64]:
    """Return what these qubits read in each outcome, with shape (outcomes, len(qubits))."""
    bit_of = {qubit: bit for bit, qubit in enumerate(layout.qubits)}
    return np.array(
        [[outcome >> bit_of[qubit] & 1 for qubit in qubits] for outcome in counts.weights], int
    )


def _evaluate(counts: Counts, layout: _Layout, observable: SparsePauliOp) -> NDArray[np.float64]:
    """Average the parity of each of the observable's strings."""
    acts_on = observables.letters(observable.paulis) > 0
    support = np.flatnonzero(acts_on.any(axis=0)).tolist()
    parities = acts_on[:, support] @ _bits(counts, layout, support).T % 2
    weights = np.array(list(counts.weights.values()), np.float64)
    return (1.0 - 2.0 * parities) @ weights / weights.sum()


def _all_equal(values: Sequence[NDArray[np.float64]]) -> bool:
    return all(np.allclose(other, values[0], rtol=0, atol=1e-12) for other in values[1:])


def _ambiguity(layouts: Sequence[_Layout]) -> ValueError:
    shown = layouts[:6]
    return ValueError(
        f"the counts may be those of {', or of '.join(layout.description for layout in shown)}, "
        "and the value depends on which. Say which in a column counts_of: "
        + " or ".join(layout.name for layout in shown)
    )
