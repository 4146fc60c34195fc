"""Built-in decoding tasks and decoders."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from qembench import Spec, hookimpl
from qembench_qec.files import folders
from qembench_qec.published import BENCHMARK, PLANAR

if TYPE_CHECKING:
    import sinter

__all__ = ["recurrent_decoder", "sinter_decoder"]

_STIM = "Stim: a fast stabilizer circuit simulator"
_BLOSSOM = (
    "Sparse Blossom: correcting a million errors per core second with minimum-weight matching"
)
_EXTRA = "pip install 'qembench[decoders]'"

_NETWORKS = {
    "cnn": ("cnn:CNN", "3×3 convolutions on the detector grid."),
    "unet": ("unet:UNet", "U-Net on the detector grid."),
    "gcn": ("gcn:GCN", "Graph convolutional network."),
    "gcnii": ("gcnii:GCNII", "GCN with initial residual and identity mapping."),
    "appnp": ("appnp:APPNP", "Graph network with personalised PageRank propagation."),
    "multignn": ("multignn:MultiGNN", "One layer over several powers of the adjacency matrix."),
    "graph-transformer": ("transformer:GraphTransformer", "Attention between all nodes."),
}


def _baseline(name: str, target: str, summary: str, citation: str, *libraries: str) -> Spec:
    return Spec(
        name=name,
        kind="decoding",
        target=f"qembench_qec.methods.{target}",
        summary=summary,
        citation=citation,
        libraries=libraries,
    )


@hookimpl
def qembench_tasks() -> list[Spec]:
    return [
        Spec(
            name="planar",
            kind="decoding",
            target="qembench_qec.tasks.planar:Planar",
            summary="Unrotated surface code with perfect checks and per-qubit labels.",
            citation=BENCHMARK,
            libraries=("stim",),
            published=PLANAR,
            inert=["qembench_qec.published"],
        ),
        Spec(
            name="surface-memory",
            kind="decoding",
            target="qembench_qec.tasks.surface_memory:SurfaceMemory",
            summary="Rotated surface code memory under circuit-level noise.",
            citation=_STIM,
            libraries=("stim", "stimflow"),
        ),
        Spec(
            name="color-memory",
            kind="decoding",
            target="qembench_qec.tasks.color_memory:ColorMemory",
            summary="Triangular colour code memory, with the superdense cycle and SI1000 noise.",
            citation="New circuits and an open source decoder for the color code",
            libraries=("stim", "stimflow"),
        ),
        Spec(
            name="bicycle-memory",
            kind="decoding",
            target="qembench_qec.tasks.bicycle_memory:BicycleMemory",
            summary="Bivariate bicycle code memory of 72, 90 or 144 qubits.",
            citation="High-threshold and low-overhead fault-tolerant quantum memory",
            libraries=("stim", "stimflow"),
        ),
        Spec(
            name="matrix-file",
            kind="decoding",
            target="qembench_qec.tasks.matrix_file:MatrixFile",
            summary="Your own check matrices, as alist, Matrix Market or npz, with perfect checks.",
            libraries=("stim", "scipy"),
        ),
        Spec(
            name="stim-file",
            kind="decoding",
            target="qembench_qec.tasks.stim_file:StimFile",
            summary="Your own .stim or .dem file, sampled or with recorded shots.",
            libraries=("stim",),
            claims=folders.stim_files,
        ),
        Spec(
            name="google-qec",
            kind="decoding",
            target="qembench_qec.tasks.google:GoogleQEC",
            summary="A folder of Google's Sycamore or Willow memory experiments.",
            citation="Google Quantum AI: Suppressing quantum errors by scaling a surface code "
            "logical qubit; Quantum error correction below the surface code threshold",
            libraries=("stim", "scipy", "numba"),
            claims=folders.google_experiments,
        ),
    ]


@hookimpl
def qembench_methods() -> list[Spec]:
    return [
        Spec(
            name="trivial",
            kind="decoding",
            target="qembench_qec.methods.trivial:Trivial",
            summary="Control: predicts no flip.",
            control=True,
        ),
        Spec(
            name="mwpm",
            kind="decoding",
            target="qembench_qec.methods.mwpm:MWPM",
            summary="Minimum-weight perfect matching, by PyMatching.",
            citation=_BLOSSOM,
            libraries=("pymatching",),
        ),
        Spec(
            name="mwpm-correlated",
            kind="decoding",
            target="qembench_qec.methods.mwpm:CorrelatedMWPM",
            summary="Two passes of matching that use correlations between edges, by PyMatching.",
            citation=_BLOSSOM,
            libraries=("pymatching",),
        ),
        Spec(
            name="optimal",
            kind="decoding",
            target="qembench_qec.methods.optimal:Optimal",
            summary="Exact maximum likelihood of a small model: the limit for any decoder.",
            libraries=("pymatching", "numba"),
        ),
        Spec(
            name="posterior",
            kind="decoding",
            target="qembench_qec.methods.posterior:Posterior",
            summary="Control: each qubit's likeliest error, from its exact posterior.",
            libraries=("scipy",),
        ),
        Spec(
            name="trellis",
            kind="decoding",
            target="qembench_qec.methods.trellis:Trellis",
            summary="Maximum likelihood for any error model, with a bounded list of states.",
            libraries=("numba", "scipy"),
        ),
        _baseline(
            "chromobius",
            "chromobius:Chromobius",
            "Matching on the Möbius graph of a colour code.",
            "New circuits and an open source decoder for the color code",
            "chromobius",
        ),
        _baseline(
            "bplsd",
            "bplsd:BPLSD",
            "Belief propagation with localised statistics decoding.",
            "Localized statistics decoding for quantum low-density parity-check codes",
            "ldpc",
        ),
        _baseline(
            "mwpf",
            "mwpf:MWPF",
            "Minimum-weight parity factor: matching's analogue on hypergraphs.",
            "Minimum-Weight Parity Factor Decoder for Quantum Error Correction",
            "mwpf",
            "frozendict",
        ),
        _baseline(
            "relay-bp",
            "relay:Relay",
            "A relay of belief propagations, each with disordered memory.",
            "Improved belief propagation is sufficient for real-time decoding of quantum memory",
            "relay-bp",
        ),
        Spec(
            name="sinter",
            kind="decoding",
            target="qembench_qec.sinter.from_sinter:Sinter",
            summary="Any sinter decoder, as sinter[decoder=module:name].",
            libraries=("sinter",),
        ),
        Spec(
            name="belief-matching",
            kind="decoding",
            target="qembench_qec.methods.belief_matching:BeliefMatching",
            summary="Belief propagation, then matching with its posteriors as weights.",
            citation="Improved decoding of circuit noise and fragile boundaries of tailored "
            "surface codes",
            libraries=("beliefmatching", "ldpc", "pymatching"),
            install=_EXTRA,
        ),
        Spec(
            name="bposd",
            kind="decoding",
            target="qembench_qec.methods.bposd:BPOSD",
            summary="Belief propagation with ordered statistics decoding.",
            citation="Decoding across the quantum low-density parity-check code landscape",
            libraries=("ldpc",),
            install=_EXTRA,
        ),
        Spec(
            name="tesseract",
            kind="decoding",
            target="qembench_qec.methods.tesseract:Tesseract",
            summary="A* search for the most likely error.",
            citation="Tesseract: A Search-Based Decoder for Quantum Error Correction",
            libraries=("tesseract-decoder",),
            install=_EXTRA,
        ),
        *(
            Spec(
                name=name,
                kind="decoding",
                target=f"qembench_qec.methods.networks.{target}",
                summary=summary,
                citation=BENCHMARK,
                libraries=("torch", "torch-geometric", "pymatching"),
            )
            for name, (target, summary) in _NETWORKS.items()
        ),
        Spec(
            name="recurrent",
            kind="decoding",
            target="qembench_qec.methods.recurrent:Recurrent",
            summary="A recurrent state per stabilizer, which corrects the trellis.",
            version="2",
            libraries=("torch", "numba", "safetensors"),
        ),
    ]


def sinter_decoder(model: object) -> "sinter.Decoder":
    """A decoder as one of sinter's `custom_decoders`.

    Args:
        model: A `qembench.Model` or its file, for circuits with the detectors that it was fitted
            on; or a selector or a decoder object, which is fitted on each circuit's error model.
    """
    from qembench_qec.sinter.to_sinter import Adapter

    return Adapter(model)


def recurrent_decoder(weights: str | os.PathLike[str]) -> "sinter.Decoder":
    """What `recurrent[save=FILE]` wrote, as one of sinter's `custom_decoders`."""
    from qembench_qec.methods.recurrent.for_sinter import SavedDecoder

    return SavedDecoder(Path(weights).absolute())


@hookimpl
def qembench_data() -> list[object]:
    from qembench_qec.datasets import SOURCES

    return [*SOURCES]
