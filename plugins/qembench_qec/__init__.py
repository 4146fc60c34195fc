"""The built-in decoding tasks and decoders.

This module only describes them. Every command imports it, so each class is imported on first use.
"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qembench import Spec, hookimpl
from qembench_qec.files import folders
from qembench_qec.published import BENCHMARK, PLANAR

if TYPE_CHECKING:
    import sinter

__all__ = ["recurrent_decoder", "sinter_decoder"]

_STIM_PAPER = "Stim: a fast stabilizer circuit simulator"
_PYMATCHING_PAPER = (
    "Sparse Blossom: correcting a million errors per core second with minimum-weight matching"
)
_CHROMOBIUS_PAPER = "New circuits and an open source decoder for the color code"
_INSTALL_DECODERS = "pip install 'qembench[decoders]'"

# Each network of the benchmark paper: its module and class, and its summary.
_NETWORKS = {
    "cnn": ("cnn:CNN", "A convolutional neural network on the grid of detectors."),
    "unet": ("unet:UNet", "A U-Net on the grid of detectors."),
    "gcn": ("gcn:GCN", "A graph convolutional network."),
    "gcnii": (
        "gcnii:GCNII",
        "A graph convolutional network with initial residuals and identity mapping.",
    ),
    "appnp": ("appnp:APPNP", "A graph network with personalised PageRank propagation."),
    "multignn": (
        "multignn:MultiGNN",
        "A graph network whose one layer sees several powers of the adjacency matrix.",
    ),
    "graph-transformer": (
        "transformer:GraphTransformer",
        "A transformer with attention between all nodes of the decoding graph.",
    ),
}


def sinter_decoder(model: object) -> "sinter.Decoder":
    """Wrap a decoder as one of the `custom_decoders` of `sinter.collect`.

    Args:
        model: A `qembench.Model` or its file, for circuits with the detectors that it was fitted
            on; or a selector or a decoder object, which is fitted on each circuit's error model.
    """
    from qembench_qec.sinter.to_sinter import SinterDecoder

    return SinterDecoder.from_method(model)


def recurrent_decoder(weights: str | os.PathLike[str]) -> "sinter.Decoder":
    """Wrap the weights that `recurrent[save=FILE]` wrote as one of sinter's `custom_decoders`."""
    from qembench_qec.sinter.to_sinter import SinterDecoder

    return SinterDecoder.from_recurrent_weights(Path(weights))


def _task(name: str, target: str, summary: str, **details: Any) -> Spec:
    return Spec(
        name=name,
        kind="decoding",
        target=f"qembench_qec.tasks.{target}",
        summary=summary,
        ignored_modules=["qembench_qec.published"],  # figures for reports change no result
        **details,
    )


def _decoder(name: str, target: str, summary: str, **details: Any) -> Spec:
    return Spec(
        name=name,
        kind="decoding",
        target=f"qembench_qec.methods.{target}",
        summary=summary,
        ignored_modules=["qembench_qec.sinter.to_sinter"],  # only the two functions above use it
        **details,
    )


@hookimpl
def qembench_tasks() -> list[Spec]:
    return [
        _task(
            "planar",
            "planar:Planar",
            "The unrotated surface code with perfect checks, scored qubit by qubit too.",
            citation=BENCHMARK,
            libraries=("stim",),
            published=PLANAR,
        ),
        _task(
            "surface-memory",
            "surface_memory:SurfaceMemory",
            "A rotated surface code memory under circuit-level noise.",
            citation=_STIM_PAPER,
            libraries=("stim", "stimflow"),
        ),
        _task(
            "color-memory",
            "color_memory:ColorMemory",
            "A triangular colour code memory, with the superdense cycle and SI1000 noise.",
            citation=_CHROMOBIUS_PAPER,
            libraries=("stim", "stimflow"),
        ),
        _task(
            "bicycle-memory",
            "bicycle_memory:BicycleMemory",
            "A bivariate bicycle code memory with 72, 90 or 144 data qubits.",
            citation="High-threshold and low-overhead fault-tolerant quantum memory",
            libraries=("stim", "stimflow"),
        ),
        _task(
            "matrix-file",
            "matrix_file:MatrixFile",
            "Your own parity-check matrices, with perfect checks.",
            libraries=("stim", "scipy"),
        ),
        _task(
            "stim-file",
            "stim_file:StimFile",
            "Your own .stim or .dem file, with sampled or recorded shots.",
            libraries=("stim",),
            claims=folders.stim_files,
        ),
        _task(
            "google-qec",
            "google:GoogleQEC",
            "A folder of Google's Sycamore or Willow memory experiments.",
            citation="Google Quantum AI: Suppressing quantum errors by scaling a surface code "
            "logical qubit; Quantum error correction below the surface code threshold",
            libraries=("stim", "scipy", "numba"),
            claims=folders.google_experiments,
        ),
    ]


@hookimpl
def qembench_methods() -> list[Spec]:
    return [
        _decoder(
            "trivial", "trivial:Trivial", "A control that always predicts no flip.", control=True
        ),
        _decoder(
            "mwpm",
            "mwpm:MWPM",
            "Minimum-weight perfect matching, by PyMatching.",
            citation=_PYMATCHING_PAPER,
            libraries=("pymatching",),
        ),
        _decoder(
            "mwpm-correlated",
            "mwpm:CorrelatedMWPM",
            "Two passes of matching that use correlations between edges, by PyMatching.",
            citation=_PYMATCHING_PAPER,
            libraries=("pymatching",),
        ),
        _decoder(
            "optimal",
            "optimal:Optimal",
            "Exact maximum-likelihood decoding of a small model: the limit for any decoder.",
            libraries=("pymatching", "numba"),
        ),
        _decoder(
            "posterior",
            "posterior:Posterior",
            "A control that picks each qubit's likeliest error, from its exact posterior.",
            libraries=("scipy",),
        ),
        _decoder(
            "trellis",
            "trellis:Trellis",
            "Nearly maximum-likelihood decoding of any error model, by a beam search.",
            libraries=("numba", "scipy"),
        ),
        _decoder(
            "chromobius",
            "chromobius:Chromobius",
            "Matching on the Möbius graph of a colour code.",
            citation=_CHROMOBIUS_PAPER,
            libraries=("chromobius",),
        ),
        _decoder(
            "bplsd",
            "bplsd:BPLSD",
            "Belief propagation with localised statistics decoding.",
            citation="Localized statistics decoding for quantum low-density parity-check codes",
            libraries=("ldpc",),
        ),
        _decoder(
            "mwpf",
            "mwpf:MWPF",
            "Minimum-weight parity factor decoding, which extends matching to hypergraphs.",
            citation="Minimum-Weight Parity Factor Decoder for Quantum Error Correction",
            libraries=("mwpf", "frozendict"),
        ),
        _decoder(
            "relay-bp",
            "relay:Relay",
            "A chain of belief propagation runs, each with random memory strengths.",
            citation="Improved belief propagation is sufficient for real-time decoding of quantum "
            "memory",
            libraries=("relay-bp",),
        ),
        _decoder(
            "sinter",
            "sinter_decoder:Sinter",
            "Any decoder with sinter's interface, as sinter[decoder=module:name].",
            libraries=("sinter",),
        ),
        _decoder(
            "belief-matching",
            "belief_matching:BeliefMatching",
            "Belief propagation, then matching with its posteriors as weights.",
            citation="Improved decoding of circuit noise and fragile boundaries of tailored "
            "surface codes",
            libraries=("beliefmatching", "ldpc", "pymatching"),
            install=_INSTALL_DECODERS,
        ),
        _decoder(
            "bposd",
            "bposd:BPOSD",
            "Belief propagation with ordered statistics decoding.",
            citation="Decoding across the quantum low-density parity-check code landscape",
            libraries=("ldpc",),
            install=_INSTALL_DECODERS,
        ),
        _decoder(
            "tesseract",
            "tesseract:Tesseract",
            "An A* search for the most likely set of errors.",
            citation="Tesseract: A Search-Based Decoder for Quantum Error Correction",
            libraries=("tesseract-decoder",),
            install=_INSTALL_DECODERS,
        ),
        *(
            _decoder(
                name,
                f"networks.{target}",
                summary,
                citation=BENCHMARK,
                libraries=("torch", "torch-geometric", "pymatching"),
            )
            for name, (target, summary) in _NETWORKS.items()
        ),
        _decoder(
            "recurrent",
            "recurrent:Recurrent",
            "A recurrent neural network that learns to correct the trellis decoder.",
            version="2",
            libraries=("torch", "numba", "safetensors"),
        ),
    ]


@hookimpl
def qembench_data() -> list[object]:
    from qembench_qec.datasets import SOURCES

    return [*SOURCES]
