"""The mean absolute errors (MAE) in the GTranQEM paper, which reports show beside the boards."""

from qembench import Published

GTRANQEM = (
    "Beyond Circuit Connections: A Non-Message Passing Graph Transformer Approach towards "
    "Quantum Error Mitigation"
)

_METHODS = ("gtranqem", "gnn", "mlp", "ols", "cdr", "pec", "zne", "raw")

# By task and noise, in the order of _METHODS. A task with only one noise has no name for it.
_MAE = {
    ("trotter6", "incoherent"): (0.036, 0.039, 0.064, 0.055, 0.074, 0.238, 0.256, 0.357),
    ("trotter6", "mixed"): (0.032, 0.040, 0.058, 0.049, 0.080, 0.220, 0.275, 0.323),
    ("trotter6", "hanoi"): (0.037, 0.042, 0.048, 0.044, 0.066, 0.180, 0.118, 0.291),
    ("random6", "incoherent"): (0.027, 0.033, 0.029, 0.034, 0.086, 0.046, 0.065, 0.074),
    ("random6", "mixed"): (0.029, 0.035, 0.029, 0.034, 0.074, 0.053, 0.068, 0.072),
    ("random6", "hanoi"): (0.044, 0.047, 0.045, 0.047, 0.097, 0.146, 0.110, 0.141),
    ("trotter6-deep", "incoherent"): (0.079, 0.104, 0.144, 0.121, 0.081, 0.346, 0.362, 0.429),
    ("trotter6-amplified", ""): (0.033, 0.043, 0.047, 0.070, 0.067, 0.199, 0.091, 0.296),
    ("trotter4-coherent", ""): (0.062, 0.070, 0.078, 0.081, 0.083, 0.176, 0.097, 0.132),
    ("trotter15", ""): (0.025, 0.042, 0.075, 0.041, 0.049, 0.208, 0.193, 0.190),
}


def published_figures(task: str) -> list[Published]:
    """List the paper's figures for a task, with one entry for each noise."""
    return [
        Published(
            source=GTRANQEM,
            column="MAE",
            values=dict(zip(_METHODS, values, strict=True)),
            where={"noise": noise} if noise else {},
        )
        for (name, noise), values in _MAE.items()
        if name == task
    ]
