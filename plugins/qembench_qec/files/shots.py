"""Reads recorded shots in stim's formats and in NumPy's, gzipped or not."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

import numpy as np
import stim
from numpy.typing import NDArray

from qembench import InputError, read_text
from qembench.decoding import Shots
from qembench_qec.files.arrays import BIT_ORDER, MAX_BYTES, Role, array_shots
from qembench_qec.files.compression import (
    MAX_DECOMPRESSED_BYTES,
    decompressed,
    is_gzipped,
    without_gz,
)

Format = Literal["01", "b8", "r8", "ptb64", "hits", "dets", "npy", "npz"]

_PackedBits = tuple[NDArray[np.uint8], NDArray[np.uint8]]
"""Detection events (or measurements) and observable flips, each bit-packed with a row per shot."""

_TEXT_FORMATS = ("01", "hits", "dets")
_UNIT_BY_ROLE = {"measurements": "measurement", "sweep": "sweep bit"}
_R8_BLOCK_BYTES = 2**24
_PAULI_OBSERVABLE = re.compile(r"OBSERVABLE_INCLUDE\((\d+)\)[^\n]*? (!?[XYZ]\d+)")


def read_shots(
    path: Path,
    *,
    detectors: int = 0,
    observables: int = 0,
    format: Format | None = None,
    role: Role = "detections",
) -> _PackedBits:
    """Read a file whose shots have detection events, observable flips, or both in that order.

    Args:
        detectors: The number of detectors or, with another `role`, of that role's bits.
        observables: The number of observables that the file holds.
        format: The file's format, if its suffix does not name it.

    Returns:
        The detection events and the observable flips, each bit-packed with a row per shot.
    """
    format = format or _require_format(path)
    if format in ("npy", "npz"):
        if detectors:
            return array_shots(path, role, detectors, observables)
        flips, nothing = array_shots(path, "observables", observables, 0)
        return nothing, flips

    file = _ShotFile(path, format, detectors, observables, _UNIT_BY_ROLE.get(role, "detector"))
    try:
        _check_memory(path, path.stat().st_size)
        events, flips = file.read_text() if format in _TEXT_FORMATS else file.read_binary()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not len(events):
        raise InputError(f"{path} holds no shots")
    return events, flips


def read_flips(
    path: Path, *, observables: int, shots: int, beside: Path, format: Format | None = None
) -> NDArray[np.uint8]:
    """Read the observable flips, actual or predicted, of the `shots` shots in the file `beside`."""
    _, flips = read_shots(path, observables=observables, format=format)
    if len(flips) != shots:
        raise InputError(f"{beside} holds {shots} shots, but {path} holds {len(flips)}")
    return flips


def read_measurements(
    path: Path, circuit: stim.Circuit, sweep: Path | None, format: Format | None
) -> Shots:
    """Read a circuit's raw measurements, and convert them to detection events and flips.

    Args:
        sweep: A file with each shot's sweep bits. It has `format` too, unless its suffix names one.
    """
    if not circuit.num_measurements:
        raise InputError("the circuit has no measurements")
    if sweep and not circuit.num_sweep_bits:
        raise InputError("the circuit has no sweep bits")
    _require_measured_observables(circuit)

    measurements, _ = read_shots(
        path, detectors=circuit.num_measurements, format=format, role="measurements"
    )
    shots = len(measurements)
    _check_memory(path, shots * (circuit.num_detectors + circuit.num_observables) // 8)
    sweep_bits = None
    if sweep:
        sweep_bits, _ = read_shots(
            sweep, detectors=circuit.num_sweep_bits, format=_format(sweep) or format, role="sweep"
        )
        if len(sweep_bits) != shots:
            raise InputError(f"{path} holds {shots} shots, but {sweep} holds {len(sweep_bits)}")
    detections, flips = circuit.compile_m2d_converter().convert(
        measurements=measurements, sweep_bits=sweep_bits, separate_observables=True, bit_packed=True
    )
    return Shots(detections, flips)


def _require_measured_observables(circuit: stim.Circuit) -> None:
    """Refuse observables with Pauli targets, which stim's conversion would silently ignore."""
    if pauli := _PAULI_OBSERVABLE.search(str(circuit.without_tags())):
        raise InputError(
            f"the circuit's OBSERVABLE_INCLUDE({pauli[1]}) has Pauli targets, such as {pauli[2]}, "
            "so measurements cannot say whether that observable flipped. Measure it and include "
            "the rec[...] targets, or give detections= and observables= in place of measurements="
        )


@dataclass(frozen=True)
class _ShotFile:
    """A file in one of stim's formats, and what each of its shots should hold.

    Attributes:
        leading_bits: The number of bits before the observables.
        unit: What each of those bits is: a "detector", a "measurement" or a "sweep bit".
    """

    path: Path
    format: Format
    leading_bits: int
    observables: int
    unit: str

    @property
    def bits(self) -> int:
        return self.leading_bits + self.observables

    @property
    def bytes_per_shot(self) -> int:
        return (self.bits + 7) // 8

    @property
    def contents(self) -> str:
        """Text such as "24 detectors and 1 observable", for error messages."""
        counts = {self.unit: self.leading_bits, "observable": self.observables}
        return " and ".join(
            f"1 {unit}" if count == 1 else f"{count} {unit}s"
            for unit, count in counts.items()
            if count
        )

    def read_binary(self) -> _PackedBits:
        """Read the b8, r8 or ptb64 format."""
        with decompressed(self.path) as source:
            size = source.stat().st_size
            if self.format == "r8":
                self._check_run_lengths(source)
            elif self.format == "ptb64":
                self._check_whole_records(size, 8 * self.bits, "64 shots")
            else:
                self._check_whole_records(size, self.bytes_per_shot, "shot")
                if size and self.bits % 8:
                    self._check_padding(source)
            return self._parse(source)

    def read_text(self) -> _PackedBits:
        """Read the 01, hits or dets format, as any editor may have saved it."""
        max_bytes = MAX_DECOMPRESSED_BYTES if is_gzipped(self.path) else MAX_BYTES
        text = read_text(self.path, max_bytes=max_bytes)
        if self.format != "01":  # in a sparse format, a short line can stand for a long shot
            shots = text.count("shot" if self.format == "dets" else "\n")
            _check_memory(self.path, shots * self.bytes_per_shot)

        lines = [line.strip() for line in text.removesuffix("\n").split("\n")] if text else []
        if self.format != "hits":  # there, an empty line is a shot without events
            lines = [line for line in lines if line]
        if self.format == "01":
            self._check_01_lines(lines)
        # stim takes only ASCII, with a line end after each shot, so it gets a clean copy.
        with tempfile.TemporaryDirectory() as folder:
            clean = Path(folder, "shots")
            clean.write_bytes("\n".join([*lines, ""]).encode("ascii", errors="replace"))
            return self._parse(clean)

    def _parse(self, source: Path) -> _PackedBits:
        count_name = "num_detectors" if self.unit == "detector" else "num_measurements"
        try:
            events, flips = stim.read_shot_data_file(
                path=str(source),
                format=self.format,
                num_observables=self.observables,
                bit_packed=True,
                separate_observables=True,
                **{count_name: self.leading_bits},
            )
        except (ValueError, IndexError, RuntimeError) as error:
            cause = " ".join(str(error).split())
            raise InputError(
                f"{self.path} is not {self.format} data of {self.contents}: {cause}"
            ) from None
        return events, flips

    def _check_whole_records(self, size: int, record_bytes: int, record: str) -> None:
        if size % record_bytes:
            raise InputError(
                f"{self.path} has {size} bytes, which is no multiple of the {record_bytes} bytes "
                f"that {self.contents} take per {record}"
            )

    def _check_padding(self, source: Path) -> None:
        """Require the unused bits in the last byte of each b8 shot to be zero."""
        last_bytes = np.memmap(source, mode="r")[self.bytes_per_shot - 1 :: self.bytes_per_shot]
        faulty = np.flatnonzero(last_bytes >> (self.bits % 8))
        if len(faulty):
            raise InputError(
                f"{self.path}, shot {faulty[0] + 1}: bits are set past the {self.contents} of a "
                f"shot, so the file holds something more or something else; {BIT_ORDER}"
            )

    def _check_run_lengths(self, source: Path) -> None:
        """Add up r8's runs of zeros, and stop as soon as they are past the limit."""
        bits = 0
        with source.open("rb") as file:
            while block := file.read(_R8_BLOCK_BYTES):
                bits += int(np.frombuffer(block, np.uint8).sum(dtype=np.uint64)) + len(block)
                _check_memory(self.path, bits // 8)

    def _check_01_lines(self, lines: list[str]) -> None:
        for number, line in enumerate(lines, 1):
            if len(line) != self.bits or line.strip("01"):
                raise InputError(
                    f"{self.path}, shot {number}: expected {self.bits} zeros and ones for "
                    f"{self.contents}, and found {len(line)} characters, {line[:40]!r}"
                )


def _format(path: Path) -> Format | None:
    """Return the format that a file's suffix names, if any."""
    suffix = without_gz(path).suffix.lower()
    return next((format for format in get_args(Format) if suffix == f".{format}"), None)


def _require_format(path: Path) -> Format:
    if format := _format(path):
        return format
    raise InputError(
        f"the name of {path} does not show its format; give format= or observables_format= "
        f"as one of {', '.join(get_args(Format))}"
    )


def _check_memory(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"the shots in {path} take at least {size:,} bytes; the limit is {MAX_BYTES:,}"
        )
