"""The figures that the paper behind the `planar` task gives, which reports show as context."""

from qembench import Published

BENCHMARK = "Benchmarking Machine Learning Models for Quantum Error Correction"

# By distance and p: each decoder's accuracy and error correction rate, in percent.
_PERCENT: dict[tuple[str, str], dict[str, tuple[float, float]]] = {
    ("3", "0.005"): {"mwpm": (97.20, 15.74)},
    ("3", "0.01"): {"mwpm": (96.03, 15.38)},
    ("3", "0.05"): {"mwpm": (88.33, 11.22)},
    ("5", "0.005"): {"mwpm": (85.43, 16.32)},
    ("5", "0.01"): {"mwpm": (83.02, 16.10)},
    ("5", "0.05"): {
        "unet": (95.88, 70.42),
        "graph-transformer": (95.84, 72.47),
        "gcn": (95.72, 66.47),
        "gcnii": (95.65, 68.67),
        "multignn": (95.08, 61.60),
        "appnp": (91.32, 26.90),
        "cnn[depth=1]": (91.24, 17.43),
        "mwpm": (76.54, 15.83),
    },
    ("7", "0.005"): {"mwpm": (84.40, 25.67)},
    ("7", "0.01"): {"mwpm": (81.72, 20.42)},
    ("7", "0.05"): {"mwpm": (78.38, 10.38)},
}

PLANAR = [
    Published(
        source=BENCHMARK,
        column=column,
        values={decoder: pair[index] / 100 for decoder, pair in decoders.items()},
        where={"d": d, "p": p},
    )
    for (d, p), decoders in _PERCENT.items()
    for index, column in enumerate(("accuracy", "ECR"))
]
