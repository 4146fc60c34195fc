"""The user's own circuit or error model."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import stim

from qembench import Caution, InputError, note, param
from qembench.decoding import Dataset, Shots, Sweep
from qembench_qec.dem import mechanisms
from qembench_qec.dem.prior import fitted
from qembench_qec.files.dem import model_of, read_circuit, read_model
from qembench_qec.files.folders import label, named_values
from qembench_qec.files.shot_validation import check_shots, invariants
from qembench_qec.files.shots import Format, read_flips, read_measurements, read_shots
from qembench_qec.tasks.basis import Detectors, kept
from qembench_qec.tasks.memory import detectors_param, max_errors_param
from qembench_qec.tasks.recorded import likeliest, training_on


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
    format: Format | None = param(
        None, help="Of the recorded shots, if their suffix does not tell."
    )
    observables_format: Format | None = param(None, help="The same, of the observables.")
    split: Literal["even"] | float = param(
        0.0, help="Recorded shots to train on: a leading share, or the even ones.", low=0, high=1
    )
    rounds: int | None = param(None, help="Rounds of checks; if none, from the file's name.", low=1)
    shots: int | None = param(
        None, help="Test shots; if none, all recorded ones, or default_shots.", low=1, extent=True
    )
    default_shots: int = param(
        100_000,
        help="The profile's number of sampled shots.",
        low=1,
        smoke=100,
        paper=1_000_000,
        extent=True,
    )
    max_errors: int | None = max_errors_param()
    measurements: Path | None = param(
        None, help="Recorded measurements of the circuit.", neutral=True
    )
    sweep: Path | None = param(None, help="The sweep bits of each of their shots.", neutral=True)
    gauge: bool = param(False, help="Allow detectors that are not deterministic.", neutral=True)
    postselect: bool | str = param(
        False,
        help="Discard shots that fire these: true for those with a non-zero fourth coordinate, "
        "or a list such as D0 D7.",
        neutral=True,
    )
    detectors: Detectors = detectors_param()
    prior: Literal["given", "fitted", "likelihood"] = param(
        "given",
        help="Fit the model's probabilities to the training shots, as on google-qec.",
        neutral=True,
    )
    check: bool = param(True, help="Check recorded shots against the model.", neutral=True)
    d: int | None = param(
        None, help="The distance; if none, from the file's name.", low=1, neutral=True
    )
    p: float | None = param(
        None, help="The physical error rate, likewise.", low=0, high=1, neutral=True
    )

    def __post_init__(self) -> None:
        if not (self.circuit or self.dem):
            raise InputError("needs circuit= or dem=")
        if self.measurements and (self.detections or self.observables or not self.circuit):
            raise InputError(
                "measurements= needs circuit=, and gives the detections and observables"
            )
        if self.prior != "given" and not self.split:
            raise InputError(f"prior={self.prior} needs training shots: give split=")
        if self.sweep and not self.measurements:
            raise InputError("sweep= goes with measurements=")
        for name in ("observables", "format", "observables_format", "split"):
            if getattr(self, name) and not (self.detections or self.measurements):
                raise InputError(f"{name}= is for recorded shots, and needs detections=")

    def load(self, seed: int) -> Dataset:
        circuit = read_circuit(self.circuit) if self.circuit else None
        model, (sweep, rounds) = self._model(circuit), self._place()
        if not model.num_errors:
            note("The error model has no errors: the circuit may lack its noise.")
        data = Dataset(
            model=model,
            circuit=circuit,
            rounds=rounds,
            test=self.shots or self.default_shots,
            seed=seed,
            max_errors=self.max_errors,
            sweep=sweep,
            postselect=self._postselected(model),
        )
        file = self.measurements or self.detections
        if file or (self.circuit and self.dem):  # the shots are not the model's own
            errors = mechanisms.errors_of(model)
            data = replace(
                data, invariants=invariants(errors, model.num_detectors) if errors else ()
            )
        if file:
            shots = self._read(file, model, circuit)
            if self.check:
                check_shots(shots, errors, model, None if self.measurements else circuit, file.name)
            train, test = self._split(shots)
            train = train[~data.unexplained(train.detections)]
            data = replace(data, training=training_on(train), test=test[: self.shots])
            if self.prior != "given":
                model = fitted(model, train.detections)
                data = replace(
                    data, model=model if self.prior == "fitted" else likeliest(model, train)
                )
        return kept(data, self.detectors)

    def _place(self) -> tuple[Sweep | None, int | None]:
        """Parameters win over what the name says."""
        given = {"d": self.d, "p": self.p, "r": self.rounds}
        named = named_values(self.circuit or self.dem or Path())
        own = {name: value for name, value in given.items() if value is not None}
        return Sweep.of(own | {k: v for k, v in named.items() if k not in own}, "stim-file")

    def _model(self, circuit: stim.Circuit | None) -> stim.DetectorErrorModel:
        if self.dem is None:
            assert circuit is not None
            return model_of(circuit, str(self.circuit), gauge=self.gauge)
        model = read_model(self.dem)
        for what in ("detectors", "observables") if circuit else ():
            ours, theirs = (getattr(each, f"num_{what}") for each in (circuit, model))
            if ours != theirs:
                raise InputError(f"{self.circuit} has {ours} {what}, but {self.dem} has {theirs}")
        return model

    def _postselected(self, model: stim.DetectorErrorModel) -> list[int]:
        if self.postselect is True:
            if marked := [
                k for k, place in model.get_detector_coordinates().items() if any(place[3:4])
            ]:
                return marked
            raise InputError("postselect=true finds no detector with a non-zero fourth coordinate")
        words = re.findall(r"[^\s,]+", self.postselect or "")
        for word in words:
            if not (
                re.fullmatch(r"[Dd]?[0-9]+", word) and int(word.lstrip("Dd")) < model.num_detectors
            ):
                raise InputError(
                    f"postselect takes true, or detectors from D0 to D{model.num_detectors - 1}, "
                    f"not {word!r}"
                )
        return [int(word.lstrip("Dd")) for word in words]

    def _read(
        self, path: Path, model: stim.DetectorErrorModel, circuit: stim.Circuit | None
    ) -> Shots:
        if self.measurements and circuit:
            if circuit.num_sweep_bits and not self.sweep:
                note(
                    Caution(
                        "the circuit has sweep bits, and without sweep= they are all taken as 0."
                    )
                )
            return read_measurements(path, circuit, self.sweep, self.format)
        apart = self.observables if isinstance(self.observables, Path) else None
        try:
            detections, flips = read_shots(
                path,
                detectors=model.num_detectors,
                observables=0 if apart else model.num_observables,
                format=self.format,
            )
        except InputError as error:
            raise InputError(f"{error}{_if_measurements(path, circuit, self.format)}") from None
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


def _if_measurements(path: Path, circuit: stim.Circuit | None, format: Format | None) -> str:
    try:
        fits = circuit is not None and read_measurements(path, circuit, None, format)
    except InputError:
        return ""
    return ". It has the size of raw measurements, which go in measurements=" * bool(fits)
