"""The built-in tasks and methods for quantum error mitigation, and their registration.

Every command imports this module, so it imports nothing heavy: a `Spec` only names its class.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qembench import Spec, Task, hookimpl
from qembench_qem.published import GTRANQEM, published_figures

if TYPE_CHECKING:
    import pandas as pd
    from qiskit_aer.noise import NoiseModel

    from qembench.mitigation import Backend
    from qembench_qem.advice.adviser import advise
    from qembench_qem.estimator import Estimator

__all__ = ["Estimator", "advise", "simulated_backend", "table"]

# The titles of the papers that tasks and methods come from.
_NNAS = "Physics-inspired Machine Learning for Quantum Error Mitigation"
_GNM = (
    "Machine Learning Approach towards Quantum Error Mitigation for Accurate Molecular Energetics"
)
_ML_QEM = "Machine learning for practical quantum error mitigation"
_MITIQ = "Mitiq: A software package for error mitigation on noisy quantum computers"
_TREX = "Model-free readout-error mitigation for quantum expectation values"
_ODR = "Mitigating depolarizing noise on quantum computers with noise-estimation circuits"
_PEA = "Evidence for the utility of quantum computing before fault tolerance"
_QAOA = "A Quantum Approximate Optimization Algorithm"
_VNCDR = "Unified approach to data-driven quantum error mitigation"
_TWIRL = "Noise tailoring for scalable quantum computation via randomized compiling"
_POSTSELECT = "Low-cost error mitigation by symmetry verification"
_DD = "Dynamical decoupling of open quantum systems"

# The distributions that tasks and methods need. Their versions are part of a result's cache key.
_NEEDS_SIMULATION = ("qiskit", "qiskit-aer", "qiskit-ibm-runtime", "numba", "scipy")
_NEEDS_MITIQ = ("mitiq",)
_NEEDS_SKLEARN = ("scikit-learn",)
_NEEDS_TORCH = ("torch",)
_NEEDS_TORCH_GEOMETRIC = ("torch", "torch-geometric")

# Modules that this one leads to, but on which no result of a task depends.
_IGNORED_MODULES = (
    "qembench_qem.published",
    "qembench_qem.tasks.objects",
    "qembench_qem.estimator",
    "qembench_qem.advice",
)

_TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".jsonl", ".ndjson")
_BINARY_SUFFIXES = (".parquet", ".xlsx", ".xlsm")
_UNREAD_SUFFIXES = (".xls", ".xlsb", ".ods")  # claimed, so that the reader can say what to do


def __getattr__(name: str) -> Any:
    """Import `Estimator` and `advise` on first use, since they bring in Qiskit."""
    if name == "Estimator":
        from qembench_qem.estimator import Estimator

        return Estimator
    if name == "advise":
        from qembench_qem.advice.adviser import advise

        return advise
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def simulated_backend(
    noise: "str | Path | NoiseModel", qubits: int, *, noise_scale: float = 1.0, seed: int = 0
) -> Callable[[], "Backend"]:
    """Return a function that makes the simulated device, for use as `Dataset.backend`.

    Args:
        noise: A name from docs/noise.md, an Aer noise model, or a file of noise.
        qubits: The number of qubits of the widest circuit.
        noise_scale: A factor on all error rates.
        seed: Draws the errors of a realistic chip that its calibration does not show.
    """
    from qembench_qem.simulator.portable import Portable

    return Portable(noise, qubits, seed, noise_scale)


def table(frame: "pd.DataFrame", **parameters: Any) -> Task:
    """Make a task for `qembench.run` from a pandas frame with the columns of docs/tables.md.

    Args:
        frame: Its cells may hold Qiskit's circuits, operators and results.
        parameters: Those of `qem-table`, except `path` and `sheet`. `noise` may also be an Aer
            noise model.
    """
    from qembench_qem.tasks.objects import frame_task

    return frame_task(frame, **parameters)


@hookimpl
def qembench_tasks() -> list[Spec]:
    """List the mitigation tasks."""
    return [
        _task(
            "trotter6",
            "trotter:Trotter6",
            "Trotter circuits of a 6-qubit Ising chain, with 1-20 steps.",
            citation=GTRANQEM,
        ),
        _task(
            "random6",
            "random_circuits:Random6",
            "Circuits of 10-150 random gates on 2-6 qubits.",
            citation=GTRANQEM,
        ),
        _task(
            "trotter4-coherent",
            "trotter:Trotter4Coherent",
            "4-qubit Ising circuits, with over-rotated CX gates.",
            citation=GTRANQEM,
        ),
        _task(
            "trotter6-deep",
            "trotter:Trotter6Deep",
            "Ising circuits: training on 1-15 steps, testing on 16-20.",
            citation=GTRANQEM,
        ),
        _task(
            "trotter6-amplified",
            "trotter:Trotter6Amplified",
            "Ising circuits, with training at 1, 2 and 3 times the noise.",
            citation=GTRANQEM,
        ),
        _task(
            "trotter6-mirror",
            "trotter:Trotter6Mirror",
            "Ising circuits, with training on mirror circuits only.",
            citation=GTRANQEM,
        ),
        _task(
            "trotter15",
            "trotter:Trotter15",
            "15-qubit Ising circuits, with Z measured on one qubit.",
            citation=GTRANQEM,
        ),
        _task(
            "trotter50",
            "trotter:Trotter50",
            "50-qubit Ising circuits on FakeBrisbane, trained on mirror circuits.",
            citation=GTRANQEM,
        ),
        _task(
            "ising-sequence",
            "sequences:IsingSequence",
            "An Ising chain's magnetisation after each of 20 Trotter steps.",
            citation=_NNAS,
        ),
        _task(
            "ghz-metrology",
            "sequences:GhzMetrology",
            "Estimating a phase with GHZ states of 1-10 qubits.",
            citation=_NNAS,
        ),
        _task(
            "molecule",
            "molecule:Molecule",
            "The energy of H4 or BH as its bonds stretch, in millihartree.",
            citation=_GNM,
            libraries=(*_NEEDS_SIMULATION, "pyscf", "qiskit-nature"),
            install="pip install 'qembench[chem]'",
        ),
        _task(
            "qaoa",
            "qaoa:Qaoa",
            "QAOA for MaxCut on random graphs, routed by a swap network.",
            citation=_QAOA,
        ),
        _task(
            "heisenberg",
            "heisenberg:Heisenberg",
            "A quench of an XXZ chain, which conserves its magnetisation.",
        ),
        _task(
            "kicked-ising",
            "kicked_ising:KickedIsing",
            "The kicked Ising model on a heavy-hex patch of up to 127 qubits.",
            citation=_PEA,
        ),
        _task(
            "qem-table",
            "table:Table",
            "Your circuits and values, in CSV, TSV, JSON Lines, Parquet or Excel.",
            claims=_find_tables,
            adopts=_task_from_object,
        ),
    ]


@hookimpl
def qembench_methods() -> list[Spec]:
    """List the mitigation methods."""
    return [
        _method("raw", "raw:Raw", "Control: the noisy value, with no mitigation.", control=True),
        _method(
            "blind",
            "forest:Blind",
            "Control: a random forest that never sees the noisy value.",
            libraries=_NEEDS_SKLEARN,
            control=True,
        ),
        _method(
            "damping",
            "damping:Damping",
            "Control: divides by the damping that the calibration predicts.",
            libraries=("numba",),
            control=True,
        ),
        _method(
            "classical",
            "classical:Classical",
            "Unranked reference: simulates the circuit by Pauli propagation, with no shots.",
            libraries=("numba",),
            control=True,
        ),
        _method(
            "rescale",
            "rescale:Rescale",
            "Fits how values decay with the number of gates, and undoes that.",
        ),
        _method("readout", "readout:Readout", "Inverts the calibrated readout error."),
        _method(
            "twirl",
            "twirl:Twirl",
            "Pauli twirling, which turns coherent errors into random ones.",
            citation=_TWIRL,
            in_all=False,
        ),
        _method(
            "dd",
            "dd:Dd",
            "Dynamical decoupling: pulses that cancel the errors of idle qubits.",
            citation=_DD,
            in_all=False,
        ),
        _method(
            "postselect",
            "postselect:Postselect",
            "Drops the shots that break a symmetry that the task declares.",
            libraries=("numba",),
            citation=_POSTSELECT,
            in_all=False,
        ),
        _method(
            "pna",
            "pna:Pna",
            "Propagated noise absorption: the observable cancels the calibrated noise.",
            libraries=("numba",),
        ),
        _method(
            "ols",
            "ols:Ols",
            "Linear regression on the noisy value and circuit features.",
            libraries=_NEEDS_SKLEARN,
            citation=_ML_QEM,
        ),
        _method(
            "rf",
            "forest:Forest",
            "A random forest on the noisy value and circuit features.",
            libraries=_NEEDS_SKLEARN,
            citation=_ML_QEM,
        ),
        _method(
            "zne",
            "zne:Zne",
            "Zero-noise extrapolation, with noise amplified by gate folding.",
            libraries=_NEEDS_MITIQ,
            citation=_MITIQ,
            version="2",
        ),
        _method(
            "rem",
            "rem:Rem",
            "Reference-state error mitigation: subtracts a known state's error.",
            libraries=_NEEDS_MITIQ,
            citation=_GNM,
        ),
        _method("pec", "pec:Pec", "Probabilistic error cancellation.", citation=_MITIQ),
        _method("trex", "trex:Trex", "Twirled readout error extinction.", citation=_TREX),
        _method(
            "odr",
            "odr:Odr",
            "Operator decoherence renormalisation: divides by a reference's decay.",
            citation=_ODR,
        ),
        _method(
            "pea",
            "pea:Pea",
            "Zero-noise extrapolation by probabilistic error amplification.",
            libraries=_NEEDS_MITIQ,
            citation=_PEA,
        ),
        _method(
            "zne-tuned",
            "tuned:ZneTuned",
            "Zero-noise extrapolation, with settings chosen on validation data.",
            libraries=_NEEDS_MITIQ,
        ),
        _method(
            "pec-tuned",
            "tuned:PecTuned",
            "Probabilistic error cancellation, tuned on validation data.",
            libraries=_NEEDS_MITIQ,
        ),
        _method(
            "mlp",
            "mlp:Mlp",
            "A multilayer perceptron on the noisy value and circuit features.",
            libraries=_NEEDS_TORCH,
            citation=_ML_QEM,
        ),
        _method(
            "gnm",
            "gnm:Gnm",
            "A graph convolutional network on the chip's calibrated coupling graph.",
            libraries=_NEEDS_TORCH_GEOMETRIC,
            citation=_GNM,
        ),
        _method(
            "nnas",
            "nnas:Nnas",
            "A recurrent network that models how noise builds up, layer by layer.",
            libraries=_NEEDS_TORCH,
            citation=_NNAS,
        ),
        _method(
            "auto",
            "auto:Auto",
            "The recommended mitigation: it needs no training, and its intervals allow for bias.",
            libraries=("numba",),
        ),
        _method(
            "gain-net",
            "gain_net:GainNet",
            "Undoes the calibrated damping, with a learned correction and intervals.",
            libraries=(*_NEEDS_TORCH, "numba"),
            version="3",
        ),
        _method(
            "prior",
            "prior:WithPrior",
            "Ends a stack by shrinking weak estimates toward gain-net's prior.",
            libraries=("numba",),
            in_all=False,
        ),
        _method(
            "cdr",
            "cdr:Cdr",
            "Clifford data regression, which learns from near-Clifford copies.",
            libraries=_NEEDS_MITIQ,
            citation=_MITIQ,
        ),
        _method(
            "vncdr",
            "cdr:VnCdr",
            "Clifford data regression over several noise levels.",
            libraries=_NEEDS_MITIQ,
            citation=_VNCDR,
        ),
        _method(
            "gnn",
            "gnn:Gnn",
            "A graph neural network on the circuit's graph of gates.",
            libraries=_NEEDS_TORCH_GEOMETRIC,
            citation=_ML_QEM,
        ),
        _method(
            "gtranqem",
            "gtranqem:GTranQem",
            "A graph transformer on the circuit's graph of gates.",
            libraries=_NEEDS_TORCH,
            citation=GTRANQEM,
        ),
    ]


@hookimpl
def qembench_data() -> list[object]:
    """List the published data sets that `qembench data get` can fetch."""
    from qembench_qem.datasets import SOURCES

    return [*SOURCES]


@hookimpl
def qembench_commands() -> list[Spec]:
    """Describe the command `qembench advise`."""
    target = "qembench_qem.advice.command:advise_command"
    return [Spec(name="advise", target=target, summary="Say which mitigation to run on a circuit.")]


def _task(
    name: str,
    target: str,
    summary: str,
    *,
    libraries: Sequence[str] = _NEEDS_SIMULATION,
    **fields: Any,
) -> Spec:
    """Describe the task whose class is `target`, written as "module:Class" within `tasks`."""
    return Spec(
        name=name,
        kind="mitigation",
        target=f"qembench_qem.tasks.{target}",
        summary=summary,
        libraries=libraries,
        published=published_figures(name),
        ignored_modules=_IGNORED_MODULES,
        **fields,
    )


def _method(name: str, target: str, summary: str, **fields: Any) -> Spec:
    """Describe the method whose class is `target`, written as "module:Class" within `methods`."""
    return Spec(
        name=name,
        kind="mitigation",
        target=f"qembench_qem.methods.{target}",
        summary=summary,
        **fields,
    )


def _find_tables(path: Path) -> list[dict[str, Path]]:
    """Give the parameters of `qem-table` for `--task PATH`. A folder stands for its samples.csv."""
    candidates = [path / "samples.csv", path / "samples.csv.gz"] if path.is_dir() else [path]
    for file in candidates:
        suffix = Path(file.name.lower().removesuffix(".gz")).suffix
        if file.is_file() and suffix in (*_TEXT_SUFFIXES, *_BINARY_SUFFIXES, *_UNREAD_SUFFIXES):
            return [{"path": file}]
    return []


def _task_from_object(candidate: object) -> Task | None:
    from qembench_qem.tasks.objects import task_from_object

    return task_from_object(candidate)
