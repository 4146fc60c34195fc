"""Reads recorded shots in stim's formats, and NumPy's."""

import tempfile
from pathlib import Path
from typing import Literal, get_args

import numpy as np
import stim
from numpy.typing import NDArray

from qembench import InputError, read_text
from qembench.decoding import Shots
from qembench_qec.files.arrays import BIT_ORDER, MAX_BYTES, Role, array_shots

Format = Literal["01", "b8", "r8", "ptb64", "hits", "dets", "npy", "npz"]


def read_shots(
    path: Path,
    *,
    detectors: int = 0,
    observables: int = 0,
    format: Format | None = None,
    role: Role = "detections",
) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """The bit-packed detection events and observable flips of a file that holds either or both.

    With another `role`, `detectors` counts the bits of that.
    """
    if (format := format or _format_of(path)) in ("npy", "npz"):
        if detectors:
            return array_shots(path, role, detectors, observables)
        return array_shots(path, "observables", observables, 0)[::-1]
    record = _Record(path, format, detectors, observables, role)
    try:
        _check_memory(path, path.stat().st_size)
        if format in ("01", "hits", "dets"):
            bits = record.read_lines()
        else:
            record.check_binary()
            bits = record.read(path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not len(bits[0]):
        raise InputError(f"{path} holds no shots")
    return bits


def read_flips(
    path: Path, *, observables: int, shots: int, beside: Path, format: Format | None = None
) -> NDArray[np.uint8]:
    """The observable flips, actual or predicted, of the `shots` shots in the file `beside`."""
    flips = read_shots(path, observables=observables, format=format)[1]
    if len(flips) != shots:
        raise InputError(f"{beside} holds {shots} shots, but {path} holds {len(flips)}")
    return flips


def read_measurements(
    path: Path, circuit: stim.Circuit, sweep: Path | None, format: Format | None
) -> Shots:
    """The sweep bits are in the same format, unless their file's suffix names one."""
    if not circuit.num_measurements or (sweep and not circuit.num_sweep_bits):
        raise InputError(f"the circuit has no {'sweep bits' if sweep else 'measurements'}")
    records = read_shots(
        path, detectors=circuit.num_measurements, format=format, role="measurements"
    )[0]
    bits = None
    if sweep:
        own = None if sweep.suffix.lower()[1:] in get_args(Format) else format
        bits = read_shots(sweep, detectors=circuit.num_sweep_bits, format=own, role="sweep")[0]
        if len(bits) != len(records):
            raise InputError(f"{path} holds {len(records)} shots, but {sweep} holds {len(bits)}")
    convert = circuit.compile_m2d_converter().convert
    return Shots(
        *convert(measurements=records, sweep_bits=bits, separate_observables=True, bit_packed=True)
    )


class _Record:
    """The layout of one shot in one file."""

    def __init__(
        self, path: Path, format: Format, detectors: int, observables: int, role: Role
    ) -> None:
        self.path, self.format = path, format
        self.unit = {"measurements": "measurement", "sweep": "sweep bit"}.get(role, "detector")
        self.detectors, self.observables = detectors, observables
        self.bits = detectors + observables
        self.width = -(-self.bits // 8)

    def __str__(self) -> str:
        parts = {self.unit: self.detectors, "observable": self.observables}
        return " and ".join(f"{n} {what}{'s' * (n > 1)}" for what, n in parts.items() if n)

    def read(self, source: Path) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
        try:
            detections, observables = stim.read_shot_data_file(
                path=str(source),
                format=self.format,
                num_detectors=self.detectors * (self.unit == "detector"),
                num_measurements=self.detectors * (self.unit != "detector"),
                num_observables=self.observables,
                bit_packed=True,
                separate_observables=True,
            )
        except (ValueError, IndexError, RuntimeError) as error:
            cause = " ".join(str(error).split())
            raise InputError(f"{self.path} is not {self.format} data of {self}: {cause}") from None
        return detections, observables

    def check_binary(self) -> None:
        size = self.path.stat().st_size
        unit, what = (self.width, "shot") if self.format == "b8" else (8 * self.bits, "64 shots")
        if self.format != "r8" and size % unit:
            raise InputError(
                f"{self.path} has {size} bytes, which is no multiple of the {unit} bytes that "
                f"{self} take per {what}"
            )
        if not size:
            return
        data = np.memmap(self.path, mode="r")
        if self.format == "r8":
            _check_memory(self.path, (int(data.sum(dtype=np.uint64)) + size) // 8)
        elif self.format == "b8" and self.bits % 8:
            spare = data[self.width - 1 :: self.width] >> self.bits % 8
            if spare.any():
                raise InputError(
                    f"{self.path}, shot {np.flatnonzero(spare)[0] + 1}: bits are set past the "
                    f"{self} of a shot, so the file holds something more or something else; "
                    + BIT_ORDER
                )

    def read_lines(self) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
        """Hands stim a clean copy, since it takes only ASCII with a line end after each shot."""
        lines = [line.strip() for line in read_text(self.path, max_bytes=MAX_BYTES).splitlines()]
        if self.format != "hits":  # there, an empty line is a shot without events
            lines = [line for line in lines if line]
        _check_memory(self.path, len(lines) * self.width)
        for number, line in enumerate(lines, 1):
            if self.format == "01" and (len(line) != self.bits or line.strip("01")):
                raise InputError(
                    f"{self.path}, shot {number}: expected {self.bits} zeros and ones for {self}, "
                    f"and found {len(line)} characters, {line[:40]!r}"
                )
        with tempfile.TemporaryDirectory() as folder:
            clean = Path(folder, "shots")
            clean.write_bytes("\n".join([*lines, ""]).encode("ascii", errors="replace"))
            return self.read(clean)


def _format_of(path: Path) -> Format:
    for format in get_args(Format):
        if path.suffix.lower() == f".{format}":
            return format
    raise InputError(
        f"the name of {path} does not tell its format; give format= or observables_format= "
        f"as one of {', '.join(get_args(Format))}"
    )


def _check_memory(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"the shots in {path} take {size:,} bytes; the limit is {MAX_BYTES:,}")
