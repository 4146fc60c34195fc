"""The task `google-qec`: a memory experiment in the layout of Google's Sycamore or Willow data."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import stim

from qembench import InputError, note, param
from qembench.decoding import Dataset, Shots, Sweep
from qembench_qec.dem import mechanisms, prior
from qembench_qec.files.compression import find_file, without_gz
from qembench_qec.files.dem import model_of, read_circuit, read_model
from qembench_qec.files.folders import google_experiments, label
from qembench_qec.files.google_metadata import Metadata, read_metadata
from qembench_qec.files.shot_validation import check_shots
from qembench_qec.files.shots import read_flips, read_shots
from qembench_qec.tasks.basis import Detectors, select_detectors
from qembench_qec.tasks.memory import MAX_SHOTS, detectors_param
from qembench_qec.tasks.recorded import likelihood_prior, training_on

# The names that each file may have. Where there are two, the first is Sycamore's and the second
# is Willow's. Any of them may be gzipped, with ".gz" added.
_DETECTIONS = ("detection_events.b8",)
_ACTUAL_FLIPS = ("obs_flips_actual.01", "obs_flips_actual.b8")
_CIRCUIT = ("circuit_noisy.stim", "circuit_noisy_si1000.stim")
_MODEL = ("circuit_detector_error_model.dem",)
_MODEL_FITTED_ON_EVEN_SHOTS = ("pij_from_even_for_odd.dem",)
_METADATA = ("properties.yml", "metadata.json")
_SYCAMORE_PREDICTION_PREFIX = "obs_flips_predicted_by_"


@dataclass(frozen=True)
class GoogleQEC:
    """Trains on an experiment's even shots, counted from 0, and tests on its odd ones."""

    path: Path = param(label=label, help="The folder of one experiment.")
    prior: Literal["circuit", "fitted", "likelihood"] = param(
        "circuit",
        help="The error model that decoders get: the circuit's, or one fitted to the even shots' "
        "detector pairs, or to their likelihood.",
    )
    shots: int | None = param(
        None,
        low=1,
        high=MAX_SHOTS,
        extent=True,
        help="Test on this many of the odd shots; by default, on all.",
    )
    detectors: Detectors = detectors_param()

    def __post_init__(self) -> None:
        if not self.path.is_dir():
            raise InputError(f"there is no folder {self.path}")
        if not self._find(_DETECTIONS + _ACTUAL_FLIPS) and len(google_experiments(self.path)) > 1:
            raise InputError(f"{self.path} holds several experiments: give it as --task PATH")

    def recorded(self) -> list[str]:
        """List the decoders whose predictions come with the data."""
        return list(self._prediction_files())

    def inputs(self) -> list[Path]:
        """List the files that results depend on, which are only some of the folder's."""
        roles = _DETECTIONS, _ACTUAL_FLIPS, _CIRCUIT, _MODEL, _MODEL_FITTED_ON_EVEN_SHOTS, _METADATA
        return [*filter(None, map(self._find, roles)), *self._prediction_files().values()]

    def load(self, seed: int) -> Dataset:
        """Read the experiment's shots and error model from its folder."""
        events_file, flips_file = self._require(_DETECTIONS), self._require(_ACTUAL_FLIPS)
        metadata = read_metadata(self.path, self._find(_METADATA))
        circuit, model = self._read_circuit_and_model()

        detections, _ = read_shots(events_file, detectors=model.num_detectors)
        if len(detections) < 2:
            raise InputError(f"{events_file} holds one shot, and the test shots are the odd ones")
        read_flips_file = functools.partial(
            read_flips, observables=model.num_observables, shots=len(detections), beside=events_file
        )
        shots = Shots(detections, read_flips_file(flips_file))
        train, test = shots[::2], shots[1::2][: self.shots]
        recorded = {
            name: read_flips_file(file)[1::2][: self.shots]
            for name, file in self._prediction_files().items()
        }

        note("Experiment and recorded predictions: Google Quantum AI.")
        errors = mechanisms.errors_of(model)
        check_shots(train, errors, model, circuit, events_file.name, refuse=False)
        data = Dataset(
            model=self._prior_model(model, train),
            circuit=circuit,
            rounds=metadata.rounds,
            test=test,
            training=training_on(train),
            recorded=recorded,
            sweep=self._sweep(metadata),
        )
        return select_detectors(data, self.detectors)

    def _read_circuit_and_model(self) -> tuple[stim.Circuit | None, stim.DetectorErrorModel]:
        """Read the circuit if there is one, and take the model from its file or else from it."""
        circuit_file = self._find(_CIRCUIT)
        circuit = read_circuit(circuit_file) if circuit_file else None
        model_source = self._require(_MODEL + _CIRCUIT)
        if circuit is not None and model_source == circuit_file:
            return circuit, model_of(circuit, str(circuit_file))
        return circuit, read_model(model_source)

    def _prior_model(self, model: stim.DetectorErrorModel, train: Shots) -> stim.DetectorErrorModel:
        """Return the error model that `prior=` asks for."""
        if self.prior == "circuit":
            return model
        if self.prior == "likelihood":
            # This starts from our own fit, since Google's leaves out some of the circuit's errors.
            return likelihood_prior(prior.fitted(model, train.detections), train)

        file = self._find(_MODEL_FITTED_ON_EVEN_SHOTS)
        if file is None:
            return prior.fitted(model, train.detections)
        fitted = read_model(file)
        size = fitted.num_detectors, fitted.num_observables
        expected = model.num_detectors, model.num_observables
        if size != expected:
            raise InputError(
                f"{file} has {size} detectors and observables, but the circuit has {expected}"
            )
        return fitted

    def _prediction_files(self) -> dict[str, Path]:
        """Find the files of Google's own decoders, by decoder name."""
        files: dict[str, Path | None] = {}
        for match in sorted(self.path.glob(f"{_SYCAMORE_PREDICTION_PREFIX}*")):
            plain = without_gz(match)
            if plain.suffix == ".01":
                name = plain.stem.removeprefix(_SYCAMORE_PREDICTION_PREFIX)
                files[name] = find_file(self.path, plain.name)
        for folder in sorted(self.path.glob("decoding_results/*")):  # Willow's layout
            files[folder.name] = find_file(folder, "obs_flips_predicted.b8")
        return {name: file for name, file in files.items() if file}

    def _sweep(self, metadata: Metadata) -> Sweep | None:
        if metadata.rounds is None or metadata.distance is None or metadata.basis is None:
            return None
        is_sycamore = without_gz(self._require(_ACTUAL_FLIPS)).suffix == ".01"
        chip = "Sycamore" if is_sycamore else "Willow"
        return Sweep(
            series=f"{chip} {metadata.code}, basis {metadata.basis}, {self.prior} prior",
            distance=metadata.distance,
            patch=metadata.patch,
        )

    def _find(self, names: tuple[str, ...]) -> Path | None:
        """Return the first of these files that the folder has."""
        return next(filter(None, (find_file(self.path, name) for name in names)), None)

    def _require(self, names: tuple[str, ...]) -> Path:
        path = self._find(names)
        if path is None:
            raise InputError(f"{self.path} has no {' or '.join(names)}")
        return path
