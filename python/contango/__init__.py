"""Calibrates, prices and hedges notes on rolling futures indices.

`run` does a whole job, as the command does. Its `Result` has the tables as frames, and a `Model`
that prices other trades and gives paths.
"""

from ._errors import (
    ContangoError,
    ContangoWarning,
    FigureWarning,
    InputError,
    InternalError,
    RunError,
)
from ._jobs import StrictError, import_cme, init, run
from ._model import Model
from ._native import VERSION
from ._paths import Estimate, Paths
from ._result import Result
from ._valuation import Valuation

__version__ = VERSION
__all__ = [
    "ContangoError",
    "ContangoWarning",
    "Estimate",
    "FigureWarning",
    "InputError",
    "InternalError",
    "Model",
    "Paths",
    "Result",
    "RunError",
    "StrictError",
    "Valuation",
    "import_cme",
    "init",
    "run",
]
