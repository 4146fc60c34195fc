"""The task `stim-file`: a user's circuit or error model, with sampled or recorded shots."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import stim

from qembench import Caution, InputError, note, param
from qembench.decoding import Dataset, Shots, Sweep
from qembench_qec.dem import mechanisms, prior
from qembench_qec.files.dem import model_of, read_circuit, read_model
from qembench_qec.files.folders import label, named_values
from qembench_qec.files.shot_validation import check_shots, invariants
from qembench_qec.files.shots import Format, read_flips, read_measurements, read_shots
from qembench_qec.tasks.basis import Detectors, select_detectors
from qembench_qec.tasks.memory import (
    MAX_DISTANCE,
    MAX_ROUNDS,
    MAX_SHOTS,
    Sampling,
    detectors_param,
    max_errors_param,
    precision_param,
    sampling_param,
    shots_param,
)
from qembench_qec.tasks.recorded import likelihood_prior, training_on

_DETECTOR_NAME = re.compile(r"[Dd]?([0-9]{1,18})")


@dataclass(frozen=True)
class StimFile:
    """Reads stim's files. docs/decoding-files.md describes the formats and the checks."""

    circuit: Path | None = param(None, label=label, help="A noisy .stim circuit.")
    dem: Path | None = param(
        None,
        label=label,
        help="A .dem error model. With circuit= too, decoders get this model, and shots come from "
        "the circuit.",
    )
    detections: Path | None = param(
        None, help="Recorded detection events; by default, shots are sampled."
    )
    observables: Literal["appended"] | Path | None = param(
        None, help="The recorded observable flips; by default, they follow each shot's detectors."
    )
    format: Format | None = param(
        None, help="The format of the recorded shots, if their file's suffix does not name it."
    )
    observables_format: Format | None = param(
        None, help="The format of the observable flips, if their file's suffix does not name it."
    )
    split: Literal["even"] | float = param(
        0.0,
        low=0,
        high=1,
        help="The recorded shots to train on: a leading share, or the even ones.",
    )
    rounds: int | None = param(
        None, low=1, high=MAX_ROUNDS, help="The rounds of checks; by default, from the file's name."
    )
    shots: int | None = param(
        None,
        low=1,
        high=MAX_SHOTS,
        extent=True,
        help="The number of test shots; by default, all recorded ones, or else default_shots.",
    )
    default_shots: int = shots_param(
        100_000, smoke=100, help="The profile's number of sampled test shots."
    )
    max_errors: int | None = max_errors_param()
    measurements: Path | None = param(
        None, neutral=True, help="The circuit's recorded measurements, in place of detections=."
    )
    sweep: Path | None = param(None, neutral=True, help="The sweep bits of each measured shot.")
    gauge: bool = param(False, neutral=True, help="Allow detectors that are not deterministic.")
    postselect: bool | str = param(
        False,
        neutral=True,
        help="Discard shots that fire these detectors: a list such as D0 D7, or true for those "
        "with a non-zero fourth coordinate.",
    )
    detectors: Detectors = detectors_param()
    prior: Literal["given", "fitted", "likelihood"] = param(
        "given",
        neutral=True,
        help="Keep the model's probabilities, or fit them to the training shots' detector pairs, "
        "or to their likelihood.",
    )
    check: bool = param(True, neutral=True, help="Check recorded shots against the error model.")
    d: int | None = param(
        None,
        low=1,
        high=MAX_DISTANCE,
        neutral=True,
        help="The code distance; by default, from the file's name.",
    )
    p: float | None = param(
        None,
        low=0,
        high=1,
        neutral=True,
        help="The physical error rate; by default, from the file's name.",
    )
    sampling: Sampling = sampling_param()
    precision: float = precision_param()

    def __post_init__(self) -> None:
        if not (self.circuit or self.dem):
            raise InputError("needs circuit= or dem=")
        if self.measurements and (self.detections or self.observables or not self.circuit):
            raise InputError(
                "measurements= needs circuit=, and takes the place of detections= and observables="
            )
        if self.sampling == "splitting" and (self.detections or self.measurements):
            raise InputError(
                "sampling=splitting draws its own faults from an error model, so it cannot test on "
                "recorded shots; leave out detections= and measurements="
            )
        if self.prior != "given" and not self.split:
            raise InputError(f"prior={self.prior} needs training shots: give split=")
        if self.sweep and not self.measurements:
            raise InputError("sweep= needs measurements=")
        for name in ("observables", "format", "observables_format", "split"):
            if getattr(self, name) and not (self.detections or self.measurements):
                raise InputError(f"{name}= is for recorded shots, and needs detections=")

    def load(self, seed: int) -> Dataset:
        """Read the error model, and the recorded shots if there are any."""
        circuit = read_circuit(self.circuit) if self.circuit else None
        model = self._read_model(circuit)
        # Every file is read, and so held to its limits, before the slow analysis of the circuit.
        shots = self._read_shots(circuit, model)
        if model is None:
            assert circuit is not None
            model = model_of(circuit, str(self.circuit), gauge=self.gauge)
        if not model.num_errors:
            note("The error model has no errors: the circuit may lack its noise.")

        sweep, rounds = self._sweep_and_rounds()
        data = Dataset(
            model=model,
            circuit=circuit,
            rounds=rounds,
            test=self.shots or self.default_shots,
            seed=seed,
            max_errors=self.max_errors,
            sampling=self.sampling,
            precision=self.precision,
            sweep=sweep,
            postselect=self._postselected_detectors(model),
        )
        # Shots that are not sampled from the model itself may be ones that it cannot explain.
        if shots is not None or (self.circuit and self.dem):
            errors = mechanisms.errors_of(model)
            if errors:
                data = replace(data, invariants=invariants(errors, model.num_detectors))
            if shots is not None:
                data = self._with_recorded_shots(data, shots, errors)
        return select_detectors(data, self.detectors)

    def _with_recorded_shots(
        self, data: Dataset, shots: Shots, errors: list[mechanisms.Error]
    ) -> Dataset:
        """Check the shots, split them for training and testing, and fit the prior."""
        if self.check and self.measurements:
            check_shots(shots, errors, data.model, None, self.measurements.name)
        elif self.check and self.detections:
            check_shots(shots, errors, data.model, data.circuit, self.detections.name)
        train, test = self._split(shots)
        train = train[~data.unexplained(train.detections)]

        model = data.model
        if self.prior != "given":
            model = prior.fitted(model, train.detections)
        if self.prior == "likelihood":
            model = likelihood_prior(model, train)
        return replace(data, model=model, training=training_on(train), test=test[: self.shots])

    def _sweep_and_rounds(self) -> tuple[Sweep | None, int | None]:
        """Take d, p and rounds from the parameters, or else from the file's name."""
        parameters = {"d": self.d, "p": self.p, "r": self.rounds}
        values: dict[str, object] = {k: v for k, v in parameters.items() if v is not None}
        for name, value in named_values(self.circuit or self.dem or Path()).items():
            values.setdefault(name, value)  # `Sweep.of` takes the first of two synonyms
        return Sweep.of(values, "stim-file")

    def _read_model(self, circuit: stim.Circuit | None) -> stim.DetectorErrorModel | None:
        """Read `dem=` if it is given, and require it to have the circuit's size."""
        if self.dem is None:
            return None
        model = read_model(self.dem)
        if circuit is not None:
            sizes = {
                "detectors": (circuit.num_detectors, model.num_detectors),
                "observables": (circuit.num_observables, model.num_observables),
            }
            for unit, (in_circuit, in_model) in sizes.items():
                if in_circuit != in_model:
                    raise InputError(
                        f"{self.circuit} has {in_circuit} {unit}, but {self.dem} has {in_model}"
                    )
        return model

    def _postselected_detectors(self, model: stim.DetectorErrorModel) -> list[int]:
        if self.postselect is True:
            coordinates = model.get_detector_coordinates()
            marked = [k for k, values in coordinates.items() if len(values) > 3 and values[3]]
            if not marked:
                raise InputError(
                    "postselect=true finds no detector with a non-zero fourth coordinate"
                )
            return marked

        detectors = []
        for word in re.findall(r"[^\s,]+", self.postselect or ""):
            match = _DETECTOR_NAME.fullmatch(word)
            if not match or int(match[1]) >= model.num_detectors:
                raise InputError(
                    f"postselect takes true, or detectors from D0 to D{model.num_detectors - 1}, "
                    f"not {word!r}"
                )
            detectors.append(int(match[1]))
        return detectors

    def _read_shots(
        self, circuit: stim.Circuit | None, model: stim.DetectorErrorModel | None
    ) -> Shots | None:
        """Read the recorded shots, or return None if the task has none."""
        if self.measurements:
            assert circuit is not None
            if circuit.num_sweep_bits and not self.sweep:
                note(Caution("the circuit has sweep bits, and without sweep= they are all 0."))
            return read_measurements(self.measurements, circuit, self.sweep, self.format)
        if self.detections is None:
            return None

        program = model if circuit is None else circuit
        assert program is not None
        flips_file = self.observables if isinstance(self.observables, Path) else None
        try:
            detections, flips = read_shots(
                self.detections,
                detectors=program.num_detectors,
                observables=0 if flips_file else program.num_observables,
                format=self.format,
            )
        except InputError as error:
            is_past_limit = "limit" in str(error).replace(str(self.detections), "")
            if not is_past_limit and self._detections_are_measurements(circuit):
                hint = "It has the size of raw measurements, which go in measurements="
                raise InputError(f"{error}. {hint}") from None
            raise

        if flips_file:
            flips = read_flips(
                flips_file,
                observables=program.num_observables,
                shots=len(detections),
                beside=self.detections,
                format=self.observables_format,
            )
        elif self.observables is None and not flips.any():
            # Most formats cannot tell observables that never flip from ones that were not saved.
            raise InputError(
                f"there are no observable flips in any shot of {self.detections}. Give their file "
                "as observables=, or say observables=appended if this file does hold them"
            )
        return Shots(detections, flips)

    def _detections_are_measurements(self, circuit: stim.Circuit | None) -> bool:
        """Return whether the file of `detections=` can be read as the circuit's measurements."""
        if circuit is None or self.detections is None:
            return False
        try:
            read_measurements(self.detections, circuit, None, self.format)
        except InputError:
            return False
        return True

    def _split(self, shots: Shots) -> tuple[Shots, Shots]:
        """Divide the recorded shots into training and test shots."""
        if self.split == "even":
            train, test = shots[::2], shots[1::2]
        else:
            training_size = round(len(shots) * self.split)
            train, test = shots[:training_size], shots[training_size:]
        if not len(test):
            raise InputError(f"split={self.split} leaves none of {len(shots)} shots to test on")
        return train, test
