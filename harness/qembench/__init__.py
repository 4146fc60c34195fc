"""A benchmark harness for quantum error mitigation and error correction.

Start with `run`, which runs methods on tasks and ranks them, or with `fit`, which trains one method
for use elsewhere. Most of the other names here are for writing plugins.

The public API is the `__all__` of this module, `qembench.abilities`, `qembench.mitigation`,
`qembench.decoding`, `qembench.state` and `qembench.training`.
"""

from qembench import abilities
from qembench._api import build_method, fit, load, load_model, run
from qembench._contract.base_kind import BaseKind
from qembench._contract.cache import cached_bytes
from qembench._contract.checks import Breach, Check, Trial
from qembench._contract.errors import InputError, Skip
from qembench._contract.files import read_bytes, write_whole
from qembench._contract.hooks import hookimpl
from qembench._contract.jit import cached_njit
from qembench._contract.journal import Caution, count, note, progress, waiting, workspace
from qembench._contract.parameters import param
from qembench._contract.plots import Plot, Series
from qembench._contract.row import Metric, Row
from qembench._contract.sources import DataSource, Download
from qembench._contract.specs import (
    Column,
    Kind,
    Outcome,
    Published,
    Quote,
    Recorded,
    Spec,
    Task,
)
from qembench._contract.stack import BaseStack
from qembench._contract.stopping import Extent, StoppingRule
from qembench._contract.text import inert, read_text
from qembench._models.model import Model
from qembench._results.results import Results

__all__ = [
    "BaseKind",
    "BaseStack",
    "Breach",
    "Caution",
    "Check",
    "Column",
    "DataSource",
    "Download",
    "Extent",
    "InputError",
    "Kind",
    "Metric",
    "Model",
    "Outcome",
    "Plot",
    "Published",
    "Quote",
    "Recorded",
    "Results",
    "Row",
    "Series",
    "Skip",
    "Spec",
    "StoppingRule",
    "Task",
    "Trial",
    "abilities",
    "build_method",
    "cached_bytes",
    "cached_njit",
    "count",
    "fit",
    "hookimpl",
    "inert",
    "load",
    "load_model",
    "note",
    "param",
    "progress",
    "read_bytes",
    "read_text",
    "run",
    "waiting",
    "workspace",
    "write_whole",
]
