"""Reads IBM's calibration files as a chip: the properties JSON here, and the table in `ibm_table`.

The JSON is what `backend.properties().to_dict()` gives, and what IBM's web service returns.
"""

import json
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qiskit.exceptions import QiskitError
from qiskit.utils import apply_prefix

from qembench import InputError, read_text
from qembench_qem.circuits.gates import STANDARD
from qembench_qem.noise import ibm_table
from qembench_qem.noise.file_chip import MAX_QUBITS, ChipCalibration, FileChip, QubitCalibration

_Figures = Mapping[str, Mapping[str, Any]]  # IBM's records of name, unit and value, by name


def is_calibration(path: Path) -> bool:
    """Say whether a noise file is to be read as a calibration, rather than as an Aer noise model.

    Raises:
        InputError: The file cannot be read, or it is JSON of neither kind.
    """
    document = _json_in(path)
    if document is None or _properties_in(document) is not None:
        return True
    if isinstance(document, dict) and "errors" in document:
        return False
    raise InputError(
        f'{path} is not the JSON of an Aer NoiseModel\'s to_dict, which has "errors", '
        'nor of an IBM backend\'s properties, which have "qubits" and "gates"'
    )


def read_chip(path: Path) -> FileChip:
    """Read a calibration file of either form.

    Raises:
        InputError: The file is malformed, or describes no working qubit.
    """
    properties = _properties_in(_json_in(path))
    if properties is None:
        calibration = ibm_table.read(path, _chip_name(path))
    else:
        try:
            calibration = _read_properties(properties, _chip_name(path))
        except (ValueError, TypeError, LookupError, AttributeError, QiskitError) as fault:
            reason = f"an entry lacks {fault}" if isinstance(fault, KeyError) else fault
            raise InputError(f"{path} cannot be read as a backend's properties: {reason}") from None
    if not any(qubit.operational and qubit.readout for qubit in calibration.qubits.values()):
        raise InputError(f"{path} has no qubit that is operational and has a readout error")
    if not calibration.gates:
        raise InputError(f"{path} gives the error of no gate")
    return FileChip(calibration)


def _json_in(path: Path) -> Any:
    """Parse a file as JSON, or return None if it is a table."""
    if ibm_table.is_workbook(path):
        return None
    text = read_text(path).lstrip()
    if not (text.startswith(("{", "[")) or ".json" in path.name.lower()):
        return None
    try:
        return json.loads(text) or {}
    except (ValueError, RecursionError) as fault:
        raise InputError(
            f"{path} is not the JSON of an Aer NoiseModel's to_dict or of an IBM backend's "
            f"properties: {fault}"
        ) from None


def _properties_in(document: Any) -> Mapping[str, Any] | None:
    """Return the backend properties in a JSON document, which may hold them under that name."""
    if not isinstance(document, dict):
        return None
    if "qubits" in document and "gates" in document:
        return document
    return _properties_in(document.get("properties"))


def _chip_name(path: Path) -> str:
    """Name a chip after its file. IBM calls its downloads NAME_calibrations_DATE.csv."""
    return re.split(r"_calibrations|\.", path.name)[0] or path.name


def _read_properties(properties: Mapping[str, Any], default_name: str) -> ChipCalibration:
    """Convert a backend's properties. Dates are ignored, so any way of saving them will do."""
    chip = ChipCalibration(
        str(properties.get("backend_name") or default_name), properties=properties
    )
    if len(properties["qubits"]) > MAX_QUBITS:
        raise ValueError(f"it has more than the limit of {MAX_QUBITS:,} qubits")
    for number, records in enumerate(properties["qubits"]):
        figures, where = _by_name(records), f"qubit {number}"
        chip.qubits[number] = QubitCalibration(
            t1=_seconds(figures, "T1", where),
            t2=_seconds(figures, "T2", where),
            readout_error=_probability(figures, "readout_error", where),
            prob_meas1_prep0=_probability(figures, "prob_meas1_prep0", where),
            prob_meas0_prep1=_probability(figures, "prob_meas0_prep1", where),
            operational=_number(figures, "operational", where) != 0,
        )
    for gate in properties["gates"]:
        name, qubits = gate["gate"], tuple(int(qubit) for qubit in gate["qubits"])
        if name not in STANDARD or name in ("measure", "reset", "delay"):
            continue
        figures, where = _by_name(gate["parameters"]), f"{name} on qubits {list(qubits)}"
        if len(set(qubits) & chip.qubits.keys()) != STANDARD[name].num_qubits:
            raise ValueError(f"{where} does not fit a chip of {len(chip.qubits)} qubits")
        error = _probability(figures, "gate_error", where)
        if error is None and name == "rz":
            error = 0.0  # it is done in software
        if error is None or _number(figures, "operational", where) == 0:
            error = 1.0  # which marks it as broken
        chip.add_gate(name, qubits, error, _seconds(figures, "gate_length", where))
    return chip


def _by_name(records: Sequence[Mapping[str, Any]]) -> _Figures:
    return {record["name"]: record for record in records}


def _number(figures: _Figures, name: str, where: str) -> float | None:
    """Return a figure, or None if it is absent, null or NaN. `where` says whose it is."""
    given = figures.get(name, {}).get("value")
    try:
        value = math.nan if given is None else float(given)
    except (TypeError, ValueError):
        raise ValueError(f"{name} of {where} is {given!r}, which is not a number") from None
    if value < 0 or math.isinf(value):
        raise ValueError(f"{name} of {where} is {value:g}, but must be finite and not negative")
    return None if math.isnan(value) else value


def _probability(figures: _Figures, name: str, where: str) -> float | None:
    """Return a figure that must lie between 0 and 1."""
    value = _number(figures, name, where)
    if value is not None and value > 1:
        raise ValueError(f"{name} of {where} is {value:g}, but a probability is at most 1")
    return value


def _seconds(figures: _Figures, name: str, where: str) -> float | None:
    """Return a time in seconds, whatever its unit."""
    value = _number(figures, name, where)
    if value is None:
        return None
    unit = figures[name].get("unit") or "s"
    if not re.fullmatch("[pnuµμm]?s", unit):
        raise ValueError(f"{name} of {where} has the unit {unit!r}, which is not one of time")
    return apply_prefix(value, re.sub("[µμ]", "u", unit))
