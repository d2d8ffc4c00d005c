"""What a run leaves."""

from . import _native
from ._model import Model
from ._valuation import Valuation


class Result(Valuation):
    """A run's findings, and in `model` its calibrated micro model."""

    def __init__(self, findings: _native.Findings, model: Model) -> None:
        super().__init__(findings)
        self.model = model
