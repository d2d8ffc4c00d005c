"""Findings as frames, as text and as a page."""

from __future__ import annotations

import html
import json
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from . import _native

if TYPE_CHECKING:
    import pandas as pd


class _Table:
    """The table that has the attribute's name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, valuation: Valuation | None, owner: type) -> pd.DataFrame:
        if valuation is None:
            raise AttributeError(f"{self.name} is a table of each {owner.__name__}, not of the class")
        return valuation.tables[self.name]


class _Rendered:
    """Findings as their texts, which can be pickled."""

    def __init__(self, findings: _native.Findings | _Rendered) -> None:
        self.results_json: Callable[[], str] = partial(str, findings.results_json())
        self.tables_json: Callable[[], str] = partial(str, findings.tables_json())
        self.summary: Callable[[], str] = partial(str, findings.summary())
        self.report: Callable[[], str] = partial(str, findings.report())


class Valuation:
    """What was found. Each CSV table of the command is a pandas frame under its name, and is empty
    where it was not asked for. In a notebook it shows itself as the report.
    """

    futures_used = _Table()
    parameters = _Table()
    search = _Table()
    futures_fit = _Table()
    index_fit = _Table()
    spread_fit = _Table()
    fits_by_kind = _Table()
    parameter_sources = _Table()
    commodities = _Table()
    correlations = _Table()
    self_check = _Table()
    local_vol = _Table()
    macro_local_vol = _Table()
    leverage = _Table()
    valuations = _Table()
    gaps = _Table()
    deltas = _Table()
    vegas = _Table()
    commodity_risk = _Table()
    endings = _Table()
    chances = _Table()
    cash_flows = _Table()
    solved = _Table()
    book_valuations = _Table()
    book_deltas = _Table()
    book_vegas = _Table()
    book_commodity_risk = _Table()
    greeks = _Table()
    book_greeks = _Table()
    pairs = _Table()
    book_pairs = _Table()
    smile_risk = _Table()
    book_smile_risk = _Table()
    vega_hedge = _Table()
    book_vega_hedge = _Table()
    parameter_risk = _Table()
    book_parameter_risk = _Table()
    parameter_ranges = _Table()
    book_parameter_ranges = _Table()
    scenarios = _Table()
    book_scenarios = _Table()
    grid = _Table()
    book_grid = _Table()
    explanation = _Table()
    book_explanation = _Table()
    warnings = _Table()

    def __init__(self, findings: _native.Findings) -> None:
        self._findings: _native.Findings | _Rendered = findings

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_findings": _Rendered(self._findings)}

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by name."""
        return {name: _frame(**table) for name, table in json.loads(self._findings.tables_json()).items()}

    def to_json(self) -> str:
        """The text of `results.json`."""
        return self._findings.results_json()

    def to_html(self) -> str:
        """The text of `report.html`."""
        return self._findings.report()

    def __repr__(self) -> str:
        """The command's summary."""
        return self._findings.summary()

    def _repr_html_(self) -> str:
        # A frame keeps the report's styles and the notebook's apart.
        style = "width: 100%; height: 40em; border: 0"
        return f'<iframe title="Report" sandbox style="{style}" srcdoc="{html.escape(self.to_html())}"></iframe>'


def _frame(columns: list[str], dates: list[str], rows: list[list[Any]]) -> pd.DataFrame:
    # Imported here, since the commands should not wait for it.
    import pandas as pd

    frame = pd.DataFrame(rows, columns=columns)
    for name in columns:
        if name in dates:
            frame[name] = pd.to_datetime(frame[name])
        elif rows and frame[name].isna().all():
            frame[name] = float("nan")
    return frame
