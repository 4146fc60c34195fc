"""The user's own circuit or error model."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import stim

from qembench import InputError, note, param
from qembench.decoding import Dataset, Shots
from qembench_qec.files.folders import label
from qembench_qec.files.models import model_of, read_circuit, read_model
from qembench_qec.files.shots import Format, read_flips, read_shots
from qembench_qec.tasks.recorded import training_on


@dataclass(frozen=True)
class StimFile:
    circuit: Path | None = param(None, help="A noisy .stim circuit.", label=label)
    dem: Path | None = param(
        None, help="A .dem error model. Beside a circuit, it is what decoders get.", label=label
    )
    detections: Path | None = param(None, help="Recorded detection events; if none, sample.")
    observables: Literal["appended"] | Path | None = param(
        None, help="Their observable flips; if none, these follow the detectors in each shot."
    )
    format: Format | None = param(None, help="Of the detections, if their suffix does not tell.")
    observables_format: Format | None = param(None, help="The same, of the observables.")
    split: Literal["even"] | float = param(
        0.0, help="Recorded shots to train on: a leading share, or the even ones.", low=0, high=1
    )
    rounds: int | None = param(None, help="Rounds of checks, for the rate per round.", low=1)
    shots: int | None = param(
        None, help="Test shots; if none, all recorded ones, or default_shots.", low=1
    )
    default_shots: int = param(
        100_000, help="The profile's number of sampled shots.", low=1, smoke=100, paper=1_000_000
    )
    max_errors: int | None = param(None, help="Stop a decoder after this many errors.", low=1)

    def __post_init__(self) -> None:
        if not (self.circuit or self.dem):
            raise InputError("needs circuit= or dem=")
        for name in ("observables", "format", "observables_format", "split"):
            if getattr(self, name) and not self.detections:
                raise InputError(f"{name}= is for recorded shots, and needs detections=")

    def load(self, seed: int) -> Dataset:
        circuit = read_circuit(self.circuit) if self.circuit else None
        model = self._model(circuit)
        if not model.num_errors:
            note("The error model has no errors: the circuit may lack its noise.")
        test: Shots | int = self.shots or self.default_shots
        training = None
        if self.detections:
            train, recorded = self._split(self._read(self.detections, model))
            training, test = training_on(train), recorded[: self.shots]
        return Dataset(
            model=model,
            circuit=circuit,
            rounds=self.rounds,
            test=test,
            seed=seed,
            max_errors=self.max_errors,
            training=training,
        )

    def _model(self, circuit: stim.Circuit | None) -> stim.DetectorErrorModel:
        if self.dem is None:
            assert circuit is not None
            return model_of(circuit, str(self.circuit))
        model = read_model(self.dem)
        for what in ("detectors", "observables") if circuit else ():
            ours, theirs = (getattr(each, f"num_{what}") for each in (circuit, model))
            if ours != theirs:
                raise InputError(f"{self.circuit} has {ours} {what}, but {self.dem} has {theirs}")
        return model

    def _read(self, path: Path, model: stim.DetectorErrorModel) -> Shots:
        apart = self.observables if isinstance(self.observables, Path) else None
        detections, flips = read_shots(
            path,
            detectors=model.num_detectors,
            observables=0 if apart else model.num_observables,
            format=self.format,
        )
        if apart:
            flips = read_flips(
                apart,
                observables=model.num_observables,
                shots=len(detections),
                beside=path,
                format=self.observables_format,
            )
        elif self.observables is None and not flips.any():
            # Most formats cannot tell observables that never flip from ones that were not saved.
            raise InputError(
                f"no observable flips in any shot of {path}. Give their file as observables=, or "
                "say observables=appended if this file does hold them"
            )
        return Shots(detections, flips)

    def _split(self, shots: Shots) -> tuple[Shots, Shots]:
        if self.split == "even":
            train, test = shots[::2], shots[1::2]
        else:
            cut = round(len(shots) * self.split)
            train, test = shots[:cut], shots[cut:]
        if not len(test):
            raise InputError(f"split={self.split} leaves none of {len(shots)} shots to test on")
        return train, test
