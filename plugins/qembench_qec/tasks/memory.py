"""The parameters that decoding tasks share, and the data set of a generated memory experiment."""

from typing import Any, Literal

import stim

from qembench import param
from qembench.decoding import Dataset, Sweep
from qembench_qec.files.dem import check_size, model_of
from qembench_qec.tasks.basis import Detectors, select_detectors

Sampling = Literal["direct", "splitting"]

MAX_SHOTS = 10**18  # shots are numbered and counted in int64
MAX_DISTANCE = MAX_ROUNDS = 10**8  # of a user's file; no circuit within the limits has more


def shots_param(standard: int, smoke: int = 1000, help: str = "The number of test shots.") -> Any:
    """Declare a number of sampled test shots, with its default in each profile."""
    return param(
        standard, low=1, high=MAX_SHOTS, smoke=smoke, paper=1_000_000, extent=True, help=help
    )


def max_errors_param() -> Any:
    """Declare the parameter `max_errors`."""
    return param(None, low=1, extent=True, help="Stop a decoder soon after this many errors.")


def sampling_param() -> Any:
    """Declare the parameter `sampling`."""
    return param(
        "direct",
        neutral=True,
        help="direct counts the errors in shots. splitting estimates rates too low to count.",
    )


def precision_param() -> Any:
    """Declare the parameter `precision`."""
    return param(
        Dataset.precision,
        low=0.005,
        high=0.5,
        neutral=True,
        extent=True,
        help="The relative standard error at which splitting stops.",
    )


def detectors_param() -> Any:
    """Declare the parameter `detectors`."""
    return param(
        "all",
        neutral=True,
        help="With basis, decoders see only the detectors of the stored qubit's basis.",
    )


def circuit_name(distance: int, rounds: int) -> str:
    """Return what error messages call a generated circuit."""
    return f"the circuit with d={distance} and rounds={rounds}"


def memory_dataset(
    circuit: stim.Circuit,
    sweep: Sweep,
    *,
    rounds: int,
    detectors: Detectors,
    shots: int,
    seed: int,
    max_errors: int | None,
    sampling: Sampling,
    precision: float,
) -> Dataset:
    """Build the data set that samples `shots` test shots of a noisy circuit."""
    name = circuit_name(sweep.distance, rounds)
    check_size(circuit, name)
    data = Dataset(
        model=model_of(circuit, name),
        circuit=circuit,
        rounds=rounds,
        sweep=sweep,
        test=shots,
        seed=seed,
        max_errors=max_errors,
        sampling=sampling,
        precision=precision,
    )
    return select_detectors(data, detectors)
