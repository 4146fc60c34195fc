"""Describes the published hardware data sets for mitigation that `qembench data get` fetches.

Every command imports this module, so the code that builds each set is in a module of its own.
"""

from collections.abc import Mapping

from qembench import DataSource, Download
from qembench_qem.datasets import checksums

_UTILITY_REPO = (
    "youngseok-kim1/Evidence-for-the-utility-of-quantum-computing-before-fault-tolerance"
)
_QAOA_REPO = "alejomonbar/LR-QAOA-QPU-Benchmarking"
_QAOA_COMMIT = "f8ce989f6a5872655a073615ee3d963440457c5e"


def _from_github(repo: str, commit: str, files: Mapping[str, tuple[str, int]]) -> list[Download]:
    """List the downloads of a repository's files at a commit, given their hashes and sizes."""
    root = f"https://raw.githubusercontent.com/{repo}/{commit}"
    return [
        Download(name=path.split("/")[-1], url=f"{root}/{path}", hash=f"sha256:{sha}", size=size)
        for path, (sha, size) in files.items()
    ]


def _qaoa_source(name: str, summary: str, files: Mapping[str, tuple[str, int]]) -> DataSource:
    """Describe one processor's experiments with the quantum approximate optimisation algorithm."""
    return DataSource(
        name=name,
        summary=summary,
        credit='"Evaluating the performance of quantum processing units at large width and depth", '
        f"arXiv:2502.06471, from the repository {_QAOA_REPO}, copyright (c) 2025 Alejandro "
        "Montanez. qembench turns the counts into expectation values, and adds the circuits and "
        "their ideal values.",
        licence="MIT",
        downloads=_from_github(_QAOA_REPO, _QAOA_COMMIT, files),
        build="qembench_qem.datasets.linear_ramp:build",
    )


SOURCES = (
    DataSource(
        name="ibm-brisbane",
        summary="100-qubit Ising chains on ibm_brisbane.",
        credit='Liao et al., "Machine learning for practical quantum error mitigation", from the '
        "repository qiskit-community/ml-qem. qembench averages the twirls, and adds the circuits "
        "and their ideal values.",
        licence="Apache-2.0",
        downloads=_from_github(
            "qiskit-community/ml-qem",
            "d84f57cd0082b36377e9c98195b7858958e4e332",
            checksums.BRISBANE,
        ),
        build="qembench_qem.datasets.brisbane:build",
    ),
    DataSource(
        name="ibm-utility",
        summary="IBM's 127-qubit kicked Ising experiment.",
        credit='Kim et al., "Evidence for the utility of quantum computing before fault '
        f'tolerance", from the repository {_UTILITY_REPO}. qembench puts their values into '
        "tables, which have the same licence, and adds the circuits.",
        licence="CC BY-SA 4.0",
        downloads=_from_github(
            _UTILITY_REPO, "5a79fd569231283acc64584d21581c4ebf940730", checksums.UTILITY
        ),
        build="qembench_qem.datasets.utility:build",
    ),
    _qaoa_source("ibm-boston", "QAOA on 5 to 20 qubits of ibm_boston.", checksums.BOSTON),
    _qaoa_source("ionq-forte", "QAOA on 5 to 20 qubits of IonQ's Forte.", checksums.FORTE),
)
