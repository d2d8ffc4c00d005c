"""Exceptions and warnings."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any


class ContangoError(Exception):
    """The base of every exception that Contango raises."""


class InputError(ContangoError, ValueError):
    """Bad input, with the message that the command gives before it exits with 2."""


class RunError(ContangoError, RuntimeError):
    """The input is sound, but the run did not finish: a server, the disk or a deadline stopped it."""


class InternalError(RunError):
    """A fault in Contango itself. The interpreter can go on."""


class ContangoWarning(UserWarning):
    """A warning of a run. `code` is its stable name, as `accept_warnings` takes it."""

    code: str | None = None


class FigureWarning(ContangoWarning):
    """A warning whose cause can change a figure."""


def warn_of(notices: Iterable[Mapping[str, Any]]) -> None:
    """Warns, at the line that called our caller, of each notice that the job has not accepted."""
    for notice in notices:
        if not notice["accepted"]:
            kind = FigureWarning if notice["can_change_figures"] else ContangoWarning
            warning = kind(f"[{notice['code']}] {notice['text']}")
            warning.code = notice["code"]
            warnings.warn(warning, stacklevel=3)
