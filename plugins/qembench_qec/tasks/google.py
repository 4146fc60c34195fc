"""Google's memory experiments, in the layout of its Sycamore or its Willow data set."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import stim

from qembench import InputError, note, param, read_text
from qembench.decoding import Dataset, Shots, Sweep
from qembench_qec.dem import mechanisms, prior
from qembench_qec.files.dem import model_of, read_circuit, read_model
from qembench_qec.files.folders import google_experiments, label
from qembench_qec.files.shot_validation import check_shots
from qembench_qec.files.shots import read_flips, read_shots
from qembench_qec.tasks.basis import Detectors, kept
from qembench_qec.tasks.memory import detectors_param
from qembench_qec.tasks.recorded import likeliest, training_on

_DETECTIONS = ("detection_events.b8",)
_ACTUAL = ("obs_flips_actual.01", "obs_flips_actual.b8")
_CIRCUITS = ("circuit_noisy.stim", "circuit_noisy_si1000.stim")
_MODELS = ("circuit_detector_error_model.dem",)
_FITTED_ON_EVEN = ("pij_from_even_for_odd.dem",)
_PROPERTIES = ("properties.yml", "metadata.json")

_NAMES = (
    re.compile(
        r"(?P<code>\w+?)_b(?P<basis>[XZ])_d(?P<distance>\d+)_r(?P<rounds>\d+)_(?P<patch>center\w+)"
    ),
    re.compile(r"d(?P<distance>\d+)_(?P<patch>at_q\w+)/(?P<basis>[XZ])/r(?P<rounds>\d+)"),
)


@dataclass(frozen=True)
class GoogleQEC:
    """Trains on the even shots, counted from 0, and tests on the odd ones."""

    path: Path = param(help="One experiment's folder.", label=label)
    prior: Literal["circuit", "fitted", "likelihood"] = param(
        "circuit",
        help="The circuit's model, or a fit to the even shots' pairs or likelihood.",
    )
    shots: int | None = param(
        None, help="Test on this many of the odd shots; if none, all.", low=1, extent=True
    )
    detectors: Detectors = detectors_param()

    def __post_init__(self) -> None:
        if not self.path.is_dir():
            raise InputError(f"there is no folder {self.path}")
        if not self._find(_DETECTIONS + _ACTUAL) and len(google_experiments(self.path)) > 1:
            raise InputError(f"{self.path} holds several experiments: give it as --task PATH")

    def recorded(self) -> list[str]:
        return list(self._predictions())

    def inputs(self) -> list[Path]:
        kinds = (_DETECTIONS, _ACTUAL, _CIRCUITS, _MODELS, _FITTED_ON_EVEN, _PROPERTIES)
        return [*filter(None, map(self._find, kinds)), *self._predictions().values()]

    def load(self, seed: int) -> Dataset:
        events, actual = self._need(_DETECTIONS), self._need(_ACTUAL)
        circuit = read_circuit(path) if (path := self._find(_CIRCUITS)) else None
        source = self._need(_MODELS + _CIRCUITS)
        model = model_of(circuit, str(path)) if circuit and source == path else read_model(source)

        detections = read_shots(events, detectors=model.num_detectors)[0]
        if len(detections) < 2:
            raise InputError(f"{events} holds one shot, and the test shots are the odd ones")
        flips, *predicted = (
            read_flips(f, observables=model.num_observables, shots=len(detections), beside=events)
            for f in (actual, *self._predictions().values())
        )
        shots = Shots(detections, flips)
        train, test = shots[::2], shots[1::2][: self.shots]

        facts = self._facts()
        note("Experiment and recorded predictions: Google Quantum AI.")
        check_shots(train, mechanisms.errors_of(model), model, circuit, events.name, refuse=False)
        data = Dataset(
            model=self._prior(model, train),
            circuit=circuit,
            rounds=facts.get("rounds"),
            test=test,
            training=training_on(train),
            recorded={
                name: answers[1::2][: self.shots]
                for name, answers in zip(self._predictions(), predicted, strict=True)
            },
            sweep=self._sweep(facts),
        )
        return kept(data, self.detectors)

    def _prior(self, model: stim.DetectorErrorModel, train: Shots) -> stim.DetectorErrorModel:
        if self.prior == "likelihood":  # Google's fit has left some of the circuit's errors out
            return likeliest(prior.fitted(model, train.detections), train)
        return self._fitted(model, train) if self.prior == "fitted" else model

    def _fitted(self, model: stim.DetectorErrorModel, train: Shots) -> stim.DetectorErrorModel:
        if not (path := self._find(_FITTED_ON_EVEN)):
            return prior.fitted(model, train.detections)
        fitted = read_model(path)
        sizes = [(each.num_detectors, each.num_observables) for each in (fitted, model)]
        if sizes[0] != sizes[1]:
            raise InputError(
                f"{path} has {sizes[0]} detectors and observables, but the circuit has {sizes[1]}"
            )
        return fitted

    def _predictions(self) -> dict[str, Path]:
        sycamore = sorted(self.path.glob("obs_flips_predicted_by_*.01"))
        willow = sorted(self.path.glob("decoding_results/*/obs_flips_predicted.b8"))
        names = {file.stem.removeprefix("obs_flips_predicted_by_"): file for file in sycamore}
        return names | {file.parent.name: file for file in willow}

    def _facts(self) -> dict[str, Any]:
        """Basis, distance, rounds and patch: from the properties file, else the folder's name."""
        facts: dict[str, Any] = {}
        for pattern in _NAMES:
            if named := pattern.fullmatch(label(self.path)):
                facts = named.groupdict()
        if path := self._find(_PROPERTIES):
            facts |= _properties(path)
        for name in facts.keys() & {"rounds", "distance"}:
            if not re.fullmatch(r"0*[1-9]\d*", str(facts[name])):
                raise InputError(
                    f"{path or self.path}: {name} must be a whole number above 0, "
                    f"not {facts[name]!r}"
                )
            facts[name] = int(facts[name])
        return facts

    def _sweep(self, facts: dict[str, Any]) -> Sweep | None:
        if not {"rounds", "distance", "basis"} <= facts.keys():
            return None
        chip = "Sycamore" if self._need(_ACTUAL).suffix == ".01" else "Willow"
        code = facts.get("code", "surface_code").replace("_", " ")
        return Sweep(
            series=f"{chip} {code}, basis {facts['basis']}, {self.prior} prior",
            distance=facts["distance"],
            patch=facts.get("patch", label(self.path)),
        )

    def _find(self, names: tuple[str, ...]) -> Path | None:
        return next((self.path / name for name in names if (self.path / name).is_file()), None)

    def _need(self, names: tuple[str, ...]) -> Path:
        if not (path := self._find(names)):
            raise InputError(f"{self.path} has no {' or '.join(names)}")
        return path


def _properties(path: Path) -> dict[str, Any]:
    text = read_text(path)
    if path.suffix == ".yml":  # flat `key: value` lines
        pairs = re.findall(r"""^(\w+):[ \t]*["']?([^\s"'#]+)""", text, re.MULTILINE)
    else:
        try:
            pairs = list(json.loads(text).items())
        except (ValueError, AttributeError) as error:
            raise InputError(f"{path} is not a JSON object: {error}") from None
    return {key: value for key, value in pairs if key in ("basis", "rounds", "distance")}
