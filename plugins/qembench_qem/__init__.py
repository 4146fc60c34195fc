"""The built-in mitigation tasks and methods."""

from typing import Any

from qembench import Spec, hookimpl

_GTRANQEM = (
    "Beyond Circuit Connections: A Non-Message Passing Graph Transformer Approach towards "
    "Quantum Error Mitigation"
)
_NNAS = "Physics-inspired Machine Learning for Quantum Error Mitigation"
_GNM = (
    "Machine Learning Approach towards Quantum Error Mitigation for Accurate Molecular Energetics"
)
_ML_QEM = "Machine learning for practical quantum error mitigation"
_MITIQ = "Mitiq: A software package for error mitigation on noisy quantum computers"

_SIMULATION = ("qiskit", "qiskit-aer", "qiskit-ibm-runtime", "numba", "scipy")
_SKLEARN, _TORCH, _GRAPHS = ("scikit-learn",), ("torch",), ("torch", "torch-geometric")


def _task(name: str, target: str, summary: str, citation: str = "", **more: Any) -> Spec:
    return Spec(
        name=name,
        kind="mitigation",
        target=f"qembench_qem.tasks.{target}",
        summary=summary,
        citation=citation,
        libraries=_SIMULATION,
        **more,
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
        control=name in ("raw", "blind"),
    )


# fmt: off
@hookimpl
def qembench_tasks() -> list[Spec]:
    return [
        _task("trotter6", "trotter:Trotter6", "6-qubit Ising circuits of 1-20 steps.", _GTRANQEM),
    ]


@hookimpl
def qembench_methods() -> list[Spec]:
    return [
        _method("raw", "raw:Raw", "Control: the noisy value as it is."),
        _method("blind", "forest:Blind", "Control: rf without the noisy value.", _SKLEARN),
        _method("rescale", "rescale:Rescale", "Undoes one exponential damping in gate counts."),
        _method("readout", "readout:Readout", "Inverts the calibrated readout error."),
        _method("ols", "ols:Ols", "Linear regression on circuit features.", _SKLEARN, _ML_QEM),
        _method("rf", "forest:Forest", "Random forest on circuit features.", _SKLEARN, _ML_QEM),
        _method("zne", "zne:Zne", "Zero-noise extrapolation by folding.", ("mitiq",), _MITIQ),
        _method("pec", "pec:Pec", "Probabilistic error cancellation.", (), _MITIQ),
        _method("mlp", "mlp:Mlp", "Perceptron on circuit features.", _TORCH, _ML_QEM),
        _method("gnm", "gnm:Gnm", "GCN on the calibrated coupling graph.", _GRAPHS, _GNM),
        _method("nnas", "nnas:Nnas", "Recurrent model of noise accumulation.", _TORCH, _NNAS),
        _method("cdr", "cdr:Cdr", "Clifford data regression.", ("mitiq",), _MITIQ),
        _method("gnn", "gnn:Gnn", "Message passing on the circuit's DAG.", _GRAPHS, _ML_QEM),
        _method("gtranqem", "gtranqem:GTranQem", "Graph transformer on the circuit's DAG.",
                _TORCH, _GTRANQEM),
    ]
# fmt: on
