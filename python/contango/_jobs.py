"""Writing jobs and running them."""

import json
import os
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from . import _native
from ._encoding import PathLike, encode_job, flags
from ._errors import ContangoError, ContangoWarning, warn_of
from ._model import Model
from ._progress import Progress, showing
from ._result import Result


class StrictError(ContangoError):
    """A run with `strict=True` has warnings that can change a figure. `result` has its results."""

    result: Result


def run(
    job: PathLike | Mapping[str, Any],
    out: PathLike | None = None,
    *,
    set: Mapping[str, Any] | None = None,
    earlier: Result | PathLike | None = None,
    strict: bool = False,
    progress: Progress = None,
    threads: int | None = None,
    nats: str | None = None,
    settings: PathLike | None = None,
    deadline: str | None = None,
    name: str | None = None,
    metrics: str | None = None,
    metrics_file: PathLike | None = None,
    pushgateway: str | None = None,
) -> Result:
    """Runs a job, exactly as `contango run` does.

    Args:
        job: A job file, or a dict with its keys. Wherever it names a table's file, a pandas or Polars
            frame may stand instead. A dict's paths are relative to the working folder.
        out: A folder for the command's files and the journal, from which the same call resumes.
            Without one, nothing is left on the disk.
        set: Dotted keys to replace, such as `{"risk.vega": False}`. None removes a key.
        earlier: A result or an output folder, whose parameters the search starts from.
        strict: Whether a warning that can change a figure raises `StrictError`.
        progress: Whether to show a bar; by default, on a terminal and in a notebook. Or a function of
            the activity, the share that is done, and a status.
        threads: This and the rest are the command's flags of the same names.

    Raises:
        InputError: The job is bad. The message names the file or frame, the row and the cause.
        RunError: The run could not finish.
        KeyboardInterrupt: On Ctrl-C, once the run has stopped.
    """
    encoded = encode_job(job, set or {})
    options = flags(
        strict=strict,
        threads=threads,
        nats=nats,
        settings=_path(settings),
        deadline=deadline,
        name=name,
        metrics=metrics,
        metrics_file=_path(metrics_file),
        pushgateway=pushgateway,
        log_level=os.environ.get("CONTANGO_LOG_LEVEL") or "warn",
    )
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, showing(progress) as on_progress:
        if isinstance(earlier, Result):
            Path(scratch, "earlier.json").write_text(earlier.to_json(), encoding="utf-8")
            earlier = Path(scratch, "earlier.json")
        options += flags(**{"from": _path(earlier)})
        folder = scratch if out is None else out
        findings, model, refusal = _native.run(encoded, folder, out is not None, options, on_progress)
    result = Result(findings, Model(model))
    warn_of(json.loads(findings.notices_json()))
    if refusal:
        error = StrictError(refusal)
        error.result = result
        raise error
    return result


def init(folder: PathLike, example: Literal["paper", "nightly", "gold", "energy", "term-sheets"] = "paper") -> Path:
    """Writes a commented example, whose option quotes are synthetic, and returns its job file."""
    _native.init([*flags(example=example), "--", os.fspath(folder)])
    return Path(folder, "job.toml")


def import_cme(
    report: PathLike | Iterable[PathLike],
    folder: PathLike,
    *,
    commodity: str | Iterable[str] = "CL",
    calibrate: bool = False,
    history: PathLike | Iterable[PathLike] | None = None,
    rate: float | None = None,
) -> Path:
    """Turns one day's CME settlement reports into tables and a job in `folder`, and returns the job file.

    Args:
        commodity: The root to take, or several.
        calibrate: Whether the job fits the curve's parameters to the report's spread options.
        history: Files of past settlements, as a prior for that fit and for the correlations.
        rate: Continuously compounded; by default, implied from put-call parity.
    """
    options = flags(out=_path(folder), commodity=",".join(_each(commodity)), calibrate=calibrate, rate=rate)
    options += [f"--history={path}" for path in _each(history or [])]
    for text in _native.import_cme([*options, "--", *_each(report)]):
        warnings.warn(text, ContangoWarning, stacklevel=2)
    return Path(folder, "job.toml")


def _path(path: PathLike | None) -> str | None:
    return None if path is None else os.fspath(path)


def _each(given: PathLike | Iterable[PathLike]) -> list[str]:
    return [os.fspath(given)] if isinstance(given, str | os.PathLike) else [os.fspath(one) for one in given]
