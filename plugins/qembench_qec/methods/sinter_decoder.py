"""The method `sinter`, which benchmarks any decoder that has sinter's interface."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import stim

from qembench import Skip, param
from qembench.decoding import Problem, pack
from qembench_qec.methods.model_decoder import Decode, ModelDecoder
from qembench_qec.sinter.from_sinter import compile_sinter_decoder
from qembench_qec.sinter.loading import load_decoder, require_safe_to_load

# When all three detectors fire, a matching decoder explains them by the three rare errors, and so
# misses the flip.
_HYPEREDGE_MODEL = "error(0.1) D0 D1 D2 L0\nerror(0.001) D0\nerror(0.001) D1\nerror(0.001) D2"

_REQUESTED: set[tuple[str, str]] = set()
"""The decoders, with their options, that this program has named itself, and so trusts."""


@dataclass
class Sinter(ModelDecoder):
    """Runs the sinter decoder that its parameters name."""

    _predicts_qubit_errors = False  # many decoders take no more than 64 observables
    _needs_errors = False  # a pretrained decoder may never look at the model's errors

    decoder: str | None = param(
        None,
        help="One of sinter's built-in names, or module:name of a decoder, of its class or of a "
        "function that returns it. Where that gives a dict of decoders, add :key.",
    )
    options: str = param(
        "", rest=True, help="Arguments for that class or function. Unknown keys are added here."
    )

    def __post_init__(self) -> None:
        if self.decoder:
            load_decoder(self.decoder, self.options)  # so that a mistake is reported before a run
            _REQUESTED.add((self.decoder, self.options))

    def fit(self, problem: Problem) -> None:
        if not self.decoder:
            raise Skip("needs a decoder to run, as in sinter[decoder=module:name]")
        self._decoder = load_decoder(self.decoder, self.options)
        super().fit(problem)

    def state(self) -> dict[str, Any]:
        """Return nothing to save, since loading a model fits the decoder again."""
        return {}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Check a model file's parameters, before `__post_init__` and `fit` act on them."""
        if self.decoder and (self.decoder, self.options) not in _REQUESTED:
            require_safe_to_load(self.decoder, self.options)

    def is_matching(self) -> bool:
        """Try whether the decoder overlooks an error that fires three detectors, or refuses it."""
        try:
            decode = self.compile(stim.DetectorErrorModel(_HYPEREDGE_MODEL))
            answer = decode(pack([[1, 1, 1]]))
            return not (np.any(answer) or np.any(answer.discard))
        except Exception as error:  # a decoder that is made for one code may refuse for any reason
            return "decompos" in str(error).lower()

    def compile(self, model: stim.DetectorErrorModel) -> Decode:
        return compile_sinter_decoder(self._decoder, model)
