"""A calibrated model that is kept."""

from __future__ import annotations

import datetime
import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from . import _native
from ._encoding import DateLike, PathLike, date_text, plain
from ._errors import InputError, warn_of
from ._paths import Paths
from ._progress import Compute, OnProgress, Progress, showing
from ._valuation import Valuation


class Model:
    """A market with the micro model's parameters, from `Result.model` or `Model.load`.

    It never changes. Its methods compute in this process, on `threads` threads, and take `progress`
    as `run` does.
    """

    def __init__(self, native: _native.Model) -> None:
        self._native = native

    @staticmethod
    def load(path: PathLike) -> Model:
        """Reads what `save` wrote, in this release or an earlier one."""
        try:
            text = Path(path).read_bytes()
            return Model.from_json(text.decode(json.detect_encoding(text)), name=str(path))
        except (OSError, UnicodeError) as error:
            raise InputError(f"{path}: cannot be read: {error}") from None

    @staticmethod
    def from_json(text: str, name: str = "the text") -> Model:
        """The inverse of `to_json`. `name` stands for the text in errors."""
        return Model(_native.Model.from_json(text, name))

    def save(self, path: PathLike) -> None:
        """Writes it as JSON, whole or not at all."""
        draft = Path(f"{path}.partial")
        try:
            draft.write_text(self.to_json(), encoding="utf-8")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def to_json(self) -> str:
        """The market, the parameters and the fit."""
        return self._native.to_json()

    @property
    def parameters(self) -> dict[str, float]:
        """By name; with several commodities, after each one's root, as in `CL.a`."""
        return self._native.parameters()

    @property
    def valuation_date(self) -> datetime.date:
        """The market's date."""
        return datetime.date.fromisoformat(self._native.valuation_date())

    @property
    def horizon(self) -> datetime.date | None:
        """The last close up to which it is fitted and checked. Beyond it, each call first does both."""
        horizon = self._native.horizon()
        return datetime.date.fromisoformat(horizon) if horizon else None

    def extended(self, until: DateLike, *, threads: int | None = None, progress: Progress = None) -> Model:
        """The same model, fitted and checked as far as `until`, so that later calls are quick."""
        with showing(progress) as on_progress:
            return Model(self._native.extended(date_text(until), _compute(threads, on_progress)))

    def with_seed(self, seed: int) -> Model:
        """The same model on other random numbers."""
        return Model(self._native.with_seed(_whole("seed", seed)))

    def price(
        self,
        trades: Mapping[str, Any] | Iterable[Mapping[str, Any]],
        *,
        delta: bool = False,
        vega: bool = False,
        risk: Mapping[str, Any] | None = None,
        scenarios: Iterable[Mapping[str, Any]] = (),
        stderr: float | None = None,
        vega_stderr: float | None = None,
        paths: int | None = None,
        risk_paths: int | None = None,
        threads: int | None = None,
        progress: Progress = None,
    ) -> Valuation:
        """The price and the risk of trades, with no new search.

        Args:
            trades: One trade or several, with the keys of a job's `[[products]]`; `name` may be left out.
            delta: Whether to give deltas and, for a trade with a `notional`, its hedge in lots.
            vega: Whether to give the vega ladder.
            risk: Further keys of a job's `[risk]`, such as `{"gamma": True, "theta": True}`.
            scenarios: Each with the keys of a job's `[[scenarios]]`.
            stderr: Paths are added until every price has at most this standard error. 0.0002 by default.
            vega_stderr: The same for every vega.
            paths: A number of paths, in place of a standard error.
            risk_paths: The paths of deltas and vegas: `paths` if that is given, or else 262,144.
        """
        listed = enumerate([trades] if isinstance(trades, Mapping) else trades, start=1)
        request = {
            "products": [{"name": f"trade {n}", **trade} if isinstance(trade, Mapping) else trade for n, trade in listed],
            "risk": {"delta": delta, "vega": vega, **(risk or {})},
            "scenarios": list(scenarios),
            "numerics": {
                "price_stderr": stderr,
                "vega_stderr": vega_stderr,
                "pricing_paths": paths,
                "risk_paths": risk_paths,
            },
        }
        with showing(progress) as on_progress:
            findings = self._native.value(json.dumps(plain(request, "", {})), _compute(threads, on_progress))
        warn_of(json.loads(findings.notices_json()))
        return Valuation(findings)

    def paths(
        self,
        dates: DateLike | Iterable[DateLike],
        count: int = 8192,
        *,
        threads: int | None = None,
        progress: Progress = None,
    ) -> Paths:
        """Simulated closes of the index and its futures, for payoffs of your own.

        Args:
            dates: Increasing business days; or one date, which stands for every close from today to it.
            count: The fewest paths. They come in whole blocks, so there may be more.
        """
        import numpy as np

        if isinstance(dates, str) or not isinstance(dates, Iterable):
            closes = self._native.closes_until(date_text(dates))
        else:
            closes = [date_text(date) for date in dates]
        with showing(progress) as on_progress:
            index, futures, text = self._native.paths(closes, _whole("count", count), _compute(threads, on_progress))
        rest = json.loads(text)
        warn_of(rest["notices"])
        return Paths(
            dates=np.array(rest["dates"], dtype="datetime64[D]"),
            discount_factors=np.array(rest["discount_factors"]),
            contracts=rest["contracts"],
            index=np.frombuffer(index, np.float32).reshape(-1, len(closes)),
            futures=np.frombuffer(futures, np.float32).reshape(-1, len(closes), len(rest["contracts"])),
            blocks=rest["blocks"],
        )

    def __reduce__(self) -> tuple[Callable[[str], Model], tuple[str]]:
        return Model.from_json, (self.to_json(),)

    def __repr__(self) -> str:
        parameters = ", ".join(f"{name} = {value:.4g}" for name, value in self.parameters.items())
        return f"<Model of {self.valuation_date}: {parameters}>"


def _whole(name: str, value: object) -> int:
    number = plain(value, name, {})
    if isinstance(number, str | list | dict) or number != int(number) or not 0 <= number < 2**63:
        raise InputError(f"{name}: must be a whole number that is not negative, not {value!r}")
    return int(number)


def _compute(threads: int | None, on_progress: OnProgress | None) -> Compute:
    return Compute(None if threads is None else _whole("threads", threads), on_progress)
