"""A benchmark harness for quantum error mitigation and error correction.

The public API is the `__all__` of this module, `qembench.abilities`, `qembench.mitigation`,
`qembench.decoding` and `qembench.training`.
"""

from qembench import abilities
from qembench._api import load, run
from qembench._contract.checks import Breach, Check, Trial
from qembench._contract.errors import InputError, Skip
from qembench._contract.files import write_whole
from qembench._contract.hooks import hookimpl
from qembench._contract.journal import Caution, count, note, progress, workspace
from qembench._contract.parameters import param
from qembench._contract.plots import Plot, Series
from qembench._contract.row import Metric, Row
from qembench._contract.sources import DataSource, Download
from qembench._contract.specs import Column, Kind, Outcome, Published, Recorded, Spec, Task
from qembench._contract.text import inert, read_text
from qembench._results.results import Results

__all__ = [
    "Breach",
    "Caution",
    "Check",
    "Column",
    "DataSource",
    "Download",
    "InputError",
    "Kind",
    "Metric",
    "Outcome",
    "Plot",
    "Published",
    "Recorded",
    "Results",
    "Row",
    "Series",
    "Skip",
    "Spec",
    "Task",
    "Trial",
    "abilities",
    "count",
    "hookimpl",
    "inert",
    "load",
    "note",
    "param",
    "progress",
    "read_text",
    "run",
    "workspace",
    "write_whole",
]
