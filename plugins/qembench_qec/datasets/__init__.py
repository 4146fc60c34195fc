"""The published decoding data sets that `qembench data get` can download.

Every command imports this module, so the code that unpacks a data set is in a module of its own.
"""

from collections.abc import Mapping
from urllib.parse import quote

from qembench import DataSource, Download
from qembench_qec.datasets import pins

SYCAMORE_ARCHIVE = "google_qec3v5_experiment_data.zip"
_LOCAL_NAMES = {"examples/data/bicycle_bivariate_144_12_12_fine_ler_sweep.csv": "stats.csv"}


def _from_github(repo: str, commit: str, files: Mapping[str, tuple[str, int]]) -> list[Download]:
    """Describe files of a GitHub repository at one commit, given each one's SHA-256 and size."""
    return [
        Download(
            name=_LOCAL_NAMES.get(path, path.split("/")[-1]),
            url=f"https://raw.githubusercontent.com/{repo}/{commit}/{quote(path)}",
            hash=f"sha256:{sha256}",
            size=size,
        )
        for path, (sha256, size) in files.items()
    ]


SOURCES = (
    DataSource(
        name="sycamore",
        summary="Google's d=3 and d=5 memory experiments.",
        credit='Google Quantum AI, "Suppressing quantum errors by scaling a surface code logical '
        'qubit", doi:10.5281/zenodo.6804040.',
        licence="CC BY 4.0",
        downloads=[
            Download(
                name=SYCAMORE_ARCHIVE,
                url=f"https://zenodo.org/api/records/6804040/files/{SYCAMORE_ARCHIVE}/content",
                hash="md5:a7fd8b481c3087090093106382dc217d",  # Zenodo publishes no other
                size=315_490_804,
            )
        ],
        build="qembench_qec.datasets.sycamore:build",
    ),
    DataSource(
        name="pymatching",
        summary="Surface and toric code models, with shots.",
        credit="The authors of PyMatching, from the repository oscarhiggott/PyMatching.",
        licence="Apache-2.0",
        downloads=_from_github("oscarhiggott/PyMatching", "c60642a", pins.PYMATCHING),
    ),
    DataSource(
        name="tesseract",
        summary="Surface, colour and bicycle code circuits.",
        credit="The authors of Tesseract, from the repository quantumlib/tesseract-decoder.",
        licence="Apache-2.0",
        downloads=_from_github("quantumlib/tesseract-decoder", "6a260b0", pins.TESSERACT),
    ),
    DataSource(
        name="relay",
        summary="Bicycle code circuits, with the published counts of Relay-BP.",
        credit="The authors of Relay-BP, from the repository trmue/relay.",
        licence="Apache-2.0",
        downloads=_from_github(
            "trmue/relay", "19d7023d476248858fc01bdf087ce673feaa4ef4", pins.RELAY
        ),
    ),
)
