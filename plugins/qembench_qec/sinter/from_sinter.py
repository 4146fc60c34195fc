"""Runs any decoder that has sinter's interface."""

import ast
import functools
import pkgutil
import sys
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from qembench import InputError, Skip, note, param
from qembench.decoding import Prediction, Problem, pack, unpack
from qembench_qec.methods.model_decoder import Decode, ModelDecoder

# Matching explains these three detectors by three rare errors, and misses the flip.
_HYPEREDGE = "error(0.1) D0 D1 D2 L0\nerror(0.001) D0\nerror(0.001) D1\nerror(0.001) D2"


def adapted(decoder: Any, model: stim.DetectorErrorModel) -> Decode:
    """A sinter decoder's way to decode batches of `model`: compiled, or else through files."""
    decode, width = _decoding(decoder, model), -(-model.num_observables // 8)

    def with_discards(detections: NDArray[np.uint8]) -> Any:
        """sinter reads a further byte as the wish to discard a shot."""
        flips = np.asarray(decode(detections))
        if flips.shape != (len(detections), width + 1):
            return flips
        return Prediction(flips[:, :-1], discard=flips[:, -1] != 0)

    return with_discards


def _decoding(decoder: Any, model: stim.DetectorErrorModel) -> Decode:
    try:
        compiled = decoder.compile_decoder_for_dem(dem=model)
    except (AttributeError, NotImplementedError):
        if not hasattr(decoder, "decode_via_files"):
            raise
        note("decodes through files, so every call's time includes its set-up")
        return functools.partial(_through_files, decoder, model)
    return lambda detections: compiled.decode_shots_bit_packed(
        bit_packed_detection_event_data=detections
    )


class ShotByShot(sinter.Decoder, sinter.CompiledDecoder):
    """A sinter decoder, from a function that gives a decoder of single unpacked shots.

    The sinter classes of ldpc and beliefmatching work only through files, and set up anew on every
    call, which would count as their latency.
    """

    def __init__(
        self, prepare: Callable[[stim.DetectorErrorModel], Callable[[NDArray[np.uint8]], Any]]
    ) -> None:
        self._prepare = prepare

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        nothing = np.zeros(dem.num_observables)
        self._detectors = dem.num_detectors
        self._decode = self._prepare(dem) if dem.num_errors else lambda shot: nothing
        return self

    def decode_shots_bit_packed(
        self, *, bit_packed_detection_event_data: NDArray[np.uint8]
    ) -> NDArray[np.uint8]:
        shots = unpack(bit_packed_detection_event_data, self._detectors).view(np.uint8)
        return pack([self._decode(shot) for shot in shots])


@dataclass
class Sinter(ModelDecoder):
    _names_qubits = False  # many decoders take no more than 64 observables

    decoder: str | None = param(
        None,
        help="One of sinter's names, or module:name of a decoder, of its class or of a function "
        "that returns it. Where that gives a dict of decoders, add :key.",
    )
    options: str = param("", rest=True, help="For that class or function. Other keys go here too.")

    def __post_init__(self) -> None:
        if self.decoder:
            _resolve(self.decoder, self.options)

    def fit(self, problem: Problem) -> None:
        if not self.decoder:
            raise Skip("needs a decoder to run, as in sinter[decoder=module:name]")
        self._decoder = _resolve(self.decoder, self.options)
        super().fit(problem)

    def state(self) -> dict[str, Any]:
        return {}

    def restore(self, state: Mapping[str, Any]) -> None:
        """A model file may name a decoder, but not have anything else imported or called."""
        module, name, *_ = *str(self.decoder).split(":"), ""
        if self.decoder in sinter.BUILT_IN_DECODERS:
            return
        if module not in sys.modules or module.partition(".")[0] in sys.stdlib_module_names:
            raise InputError(f"it runs {self.decoder}; if you trust {module}, import that first")
        found = vars(sys.modules[module]).get(name)
        if not (
            _is_decoder(found)
            or isinstance(found, Mapping)
            or (name.isidentifier() and "decoder" in name.lower())
        ):
            raise InputError(f"it would call {self.decoder}, which is not named as a decoder")

    def is_matching(self) -> bool:
        """Whether it overlooks an error that fires three detectors, or refuses it as no edge."""
        try:
            decode = self.compile(stim.DetectorErrorModel(_HYPEREDGE))
            answer = decode(pack([[1, 1, 1]]))
            return not (np.any(answer) or np.any(getattr(answer, "discard", 0)))
        except Exception as error:  # one that is made for a single code may refuse for any reason
            return "decompos" in str(error).lower()

    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        return adapted(self._decoder, model)


def _resolve(text: str, options: str) -> Any:
    if text in sinter.BUILT_IN_DECODERS:
        own = sinter.BUILT_IN_DECODERS[text]
        return _called(type(own), text, options) if options else own
    module, name, key = [*text.split(":", 2), "", ""][:3]
    if not name:
        known = ", ".join(sinter.BUILT_IN_DECODERS)
        raise InputError(f"decoder must be module:name or one of {known}, not {text!r}")
    try:
        found = pkgutil.resolve_name(f"{module}:{name}")
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"cannot load the decoder {text}: {error}") from None
    if isinstance(found, type) or (callable(found) and not _is_decoder(found)):
        found = _called(found, text, options)
    elif options:
        raise InputError(f"{text} is a decoder already, so it takes no options: {options}")
    if isinstance(found, Mapping):
        if not key and len(found) == 1:
            (key,) = found
        if key not in found:
            raise InputError(f"add to {module}:{name} one of :{', :'.join(found)}")
        found = found[key]
    if not _is_decoder(found):
        raise InputError(f"{text} has neither compile_decoder_for_dem nor decode_via_files")
    return found


def _called(maker: Callable[..., Any], text: str, options: str) -> Any:
    pairs = (pair.partition("=") for pair in options.split(";") if pair.strip())
    try:
        return maker(**{name.strip(): _literal(value.strip()) for name, _, value in pairs})
    except TypeError as error:
        raise InputError(f"cannot make {text} with the options {options!r}: {error}") from None


def _literal(text: str) -> object:
    try:
        return ast.literal_eval(text.title() if text.lower() in ("true", "false", "none") else text)
    except (ValueError, SyntaxError):
        return text


def _is_decoder(found: object) -> bool:
    return hasattr(found, "compile_decoder_for_dem") or hasattr(found, "decode_via_files")


def _through_files(
    decoder: Any, model: stim.DetectorErrorModel, detections: NDArray[np.uint8]
) -> NDArray[np.uint8]:
    with tempfile.TemporaryDirectory() as name:
        dem, events, flips = (Path(name, file) for file in ("model.dem", "events.b8", "flips.b8"))
        model.to_file(dem)
        detections.tofile(events)
        decoder.decode_via_files(
            num_shots=len(detections),
            num_dets=model.num_detectors,
            num_obs=model.num_observables,
            dem_path=dem,
            dets_b8_in_path=events,
            obs_predictions_b8_out_path=flips,
            tmp_dir=Path(name),
        )
        return np.fromfile(flips, dtype=np.uint8).reshape(len(detections), -1)
