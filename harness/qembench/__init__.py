"""A benchmark harness for quantum error mitigation and error correction.

The public API is the `__all__` of this module, `qembench.mitigation`, `qembench.decoding` and
`qembench.training`.
"""

from qembench._api import load, run
from qembench._contract.errors import InputError, Skip
from qembench._contract.hooks import hookimpl
from qembench._contract.journal import count, note, progress, workspace
from qembench._contract.parameters import param
from qembench._contract.row import Metric, Row
from qembench._contract.specs import Column, Kind, Outcome, Published, Recorded, Spec
from qembench._contract.text import read_text
from qembench._results.results import Results

__all__ = [
    "Column",
    "InputError",
    "Kind",
    "Metric",
    "Outcome",
    "Published",
    "Recorded",
    "Results",
    "Row",
    "Skip",
    "Spec",
    "count",
    "hookimpl",
    "load",
    "note",
    "param",
    "progress",
    "read_text",
    "run",
    "workspace",
]
