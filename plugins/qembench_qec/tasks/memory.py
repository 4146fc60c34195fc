"""What the generated memory experiments share."""

from typing import Any

import stim

from qembench import param
from qembench.decoding import Dataset, Sweep
from qembench_qec.files.dem import check_size, model_of
from qembench_qec.tasks.basis import Detectors, kept


def shots_param(standard: int, smoke: int = 1000) -> Any:
    return param(standard, help="Test shots.", low=1, smoke=smoke, paper=1_000_000, extent=True)


def max_errors_param() -> Any:
    return param(None, help="Stop a decoder after this many errors.", low=1, extent=True)


def detectors_param() -> Any:
    return param("all", help="basis keeps only those of the stored qubit's basis.", neutral=True)


def memory(
    circuit: stim.Circuit, sweep: Sweep, *, rounds: int, detectors: Detectors, **more: Any
) -> Dataset:
    name = f"the circuit with d={sweep.distance} and rounds={rounds}"
    check_size(circuit, name)
    data = Dataset(
        model=model_of(circuit, name), circuit=circuit, rounds=rounds, sweep=sweep, **more
    )
    return kept(data, detectors)
