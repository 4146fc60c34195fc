"""A benchmark harness for quantum error mitigation and error correction.

The public API is the `__all__` of this module, `qembench.mitigation`, `qembench.decoding` and
`qembench.training`.
"""

from qembench._api import load, run
from qembench._contract import Column, Kind, Outcome, Published, Recorded, Spec
from qembench._errors import InputError, Skip
from qembench._hooks import hookimpl
from qembench._journal import count, note, progress, workspace
from qembench._parameters import param
from qembench._results import Results
from qembench._row import Metric, Row
from qembench._text import read_text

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
