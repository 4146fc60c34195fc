"""The built-in mitigation tasks and methods."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qembench import Spec, Task, hookimpl
from qembench_qem.published import GTRANQEM, figures_of

if TYPE_CHECKING:
    import pandas as pd
    from qiskit_aer.noise import NoiseModel

    from qembench.mitigation import Backend
    from qembench_qem.estimator import Estimator

__all__ = ["Estimator", "simulated_backend", "table"]

_NNAS = "Physics-inspired Machine Learning for Quantum Error Mitigation"
_GNM = (
    "Machine Learning Approach towards Quantum Error Mitigation for Accurate Molecular Energetics"
)
_ML_QEM = "Machine learning for practical quantum error mitigation"
_MITIQ = "Mitiq: A software package for error mitigation on noisy quantum computers"
_TREX = "Model-free readout-error mitigation for quantum expectation values"
_ODR = "Mitigating depolarizing noise on quantum computers with noise-estimation circuits"
_PEA = "Evidence for the utility of quantum computing before fault tolerance"
_VNCDR = "Unified approach to data-driven quantum error mitigation"

_SIMULATION = ("qiskit", "qiskit-aer", "qiskit-ibm-runtime", "numba", "scipy")
_TABLES = (".csv", ".tsv", ".tab", ".txt", ".jsonl", ".ndjson", ".parquet")
_VERSIONS = {"zne": "2", "gain-net": "2"}
_SKLEARN, _TORCH, _GRAPHS = ("scikit-learn",), ("torch",), ("torch", "torch-geometric")


def __getattr__(name: str) -> type:
    """`Estimator` brings in Qiskit, which listing the plugins must not wait for."""
    if name != "Estimator":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from qembench_qem.estimator import Estimator

    return Estimator


def simulated_backend(noise: "str | Path | NoiseModel", qubits: int) -> Callable[[], "Backend"]:
    """The simulated device, as a `Dataset.backend`.

    `noise` is a name from docs/mitigation.md, an Aer noise model, or a JSON file of one.
    """
    from qembench_qem.simulator.portable import Portable

    return Portable(noise, qubits)


def table(frame: "pd.DataFrame", **parameters: Any) -> Task:
    """A frame as a task for `qembench.run`, with any parameters of `qem-table` but its path.

    Its cells may hold Qiskit's circuits and operators, and `noise` may be an Aer noise model.
    """
    from qembench_qem.tasks.objects import frame_task

    return frame_task(frame, **parameters)


def _adopt(thing: object) -> Task | None:
    from qembench_qem.tasks.objects import adopt

    return adopt(thing)


def _task(name: str, target: str, summary: str, citation: str = "", **more: Any) -> Spec:
    return Spec(
        name=name,
        kind="mitigation",
        target=f"qembench_qem.tasks.{target}",
        summary=summary,
        citation=citation,
        published=figures_of(name),
        inert=[f"qembench_qem.{name}" for name in ("published", "tasks.objects", "estimator")],
        **{"libraries": _SIMULATION, **more},
    )


def _method(
    name: str, target: str, summary: str, libraries: tuple[str, ...] = (), citation: str = ""
) -> Spec:
    return Spec(
        name=name,
        kind="mitigation",
        target=f"qembench_qem.methods.{target}",
        summary=summary,
        citation=citation,
        libraries=libraries,
        version=_VERSIONS.get(name, "1"),
        control=name in ("raw", "blind", "damping"),
    )


def _tables(path: Path) -> list[dict[str, Path]]:
    table = path / "samples.csv" if path.is_dir() else path
    return [{"path": table}] if table.is_file() and table.suffix.lower() in _TABLES else []


# fmt: off
@hookimpl
def qembench_tasks() -> list[Spec]:
    return [
        _task("trotter6", "trotter:Trotter6", "6-qubit Ising circuits of 1-20 steps.", GTRANQEM),
        _task("random6", "random_circuits:Random6", "Random circuits of 2-6 qubits.", GTRANQEM),
        _task("trotter4-coherent", "trotter:Trotter4Coherent", "4 qubits, over-rotated CX gates.",
              GTRANQEM),
        _task("trotter6-deep", "trotter:Trotter6Deep", "Trains on 1-15 steps, tests on 16-20.",
              GTRANQEM),
        _task("trotter6-amplified", "trotter:Trotter6Amplified", "Trains at noise x1, x2 and x3.",
              GTRANQEM),
        _task("trotter6-mirror", "trotter:Trotter6Mirror", "Trains on mirror circuits alone.",
              GTRANQEM),
        _task("trotter15", "trotter:Trotter15", "15 qubits, Z on one site.", GTRANQEM),
        _task("trotter50", "trotter:Trotter50", "50 qubits of FakeBrisbane, mirror training.",
              GTRANQEM),
        _task("ising-sequence", "sequences:IsingSequence", "Mean Z after each of 20 steps.", _NNAS),
        _task("ghz-metrology", "sequences:GhzMetrology", "Phase sensing with GHZ states.", _NNAS),
        _task("molecule", "molecule:Molecule", "Dissociation curves of H4 and BH, in mEh.", _GNM,
              libraries=(*_SIMULATION, "pyscf", "qiskit-nature"),
              install="pip install 'qembench[chem]'"),
        _task("qem-table", "table:Table", "Your circuits and values: CSV, TSV, JSONL or Parquet.",
              claims=_tables, adopts=_adopt),
    ]


@hookimpl
def qembench_methods() -> list[Spec]:
    return [
        _method("raw", "raw:Raw", "Control: the noisy value as it is."),
        _method("blind", "forest:Blind", "Control: rf without the noisy value.", _SKLEARN),
        _method("damping", "damping:Damping", "Control: divides by the calibrated damping.",
                ("numba",)),
        _method("rescale", "rescale:Rescale", "Undoes one exponential damping in gate counts."),
        _method("readout", "readout:Readout", "Inverts the calibrated readout error."),
        _method("ols", "ols:Ols", "Linear regression on circuit features.", _SKLEARN, _ML_QEM),
        _method("rf", "forest:Forest", "Random forest on circuit features.", _SKLEARN, _ML_QEM),
        _method("zne", "zne:Zne", "Zero-noise extrapolation by folding.", ("mitiq",), _MITIQ),
        _method("rem", "rem:Rem", "Subtracts the error of a reference state.", ("mitiq",), _GNM),
        _method("pec", "pec:Pec", "Probabilistic error cancellation.", (), _MITIQ),
        _method("trex", "trex:Trex", "Twirled readout error extinction.", (), _TREX),
        _method("odr", "odr:Odr", "Divides by the decay of a circuit of known value.", (), _ODR),
        _method("pea", "pea:Pea", "ZNE by probabilistic error amplification.", ("mitiq",), _PEA),
        _method("zne-tuned", "tuned:ZneTuned", "zne, tuned on validation data.", ("mitiq",)),
        _method("pec-tuned", "tuned:PecTuned", "pec, tuned on validation data.", ("mitiq",)),
        _method("mlp", "mlp:Mlp", "Perceptron on circuit features.", _TORCH, _ML_QEM),
        _method("gnm", "gnm:Gnm", "GCN on the calibrated coupling graph.", _GRAPHS, _GNM),
        _method("nnas", "nnas:Nnas", "Recurrent model of noise accumulation.", _TORCH, _NNAS),
        _method("gain-net", "gain_net:GainNet", "Calibrated damping, corrected by an ensemble.",
                (*_TORCH, "numba")),
        _method("cdr", "cdr:Cdr", "Clifford data regression.", ("mitiq",), _MITIQ),
        _method("vncdr", "cdr:VnCdr", "CDR over several noise scales.", ("mitiq",), _VNCDR),
        _method("gnn", "gnn:Gnn", "Message passing on the circuit's DAG.", _GRAPHS, _ML_QEM),
        _method("gtranqem", "gtranqem:GTranQem", "Graph transformer on the circuit's DAG.",
                _TORCH, GTRANQEM),
    ]
# fmt: on


@hookimpl
def qembench_data() -> list[object]:
    from qembench_qem.datasets import SOURCES

    return [*SOURCES]
