"""From Python's values to the JSON and the flags that the native half reads. All checks are there."""

import datetime
import decimal
import json
import math
import numbers
import os
import sys
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ._errors import InputError

PathLike = str | os.PathLike[str]
DateLike = str | datetime.date
Cell = str | float | None


class EncodedJob(NamedTuple):
    path: PathLike | None
    keys: str
    overrides: str
    frames: str


def encode_job(job: PathLike | Mapping[str, Any], overrides: Mapping[str, Any]) -> EncodedJob:
    if not isinstance(job, str | os.PathLike | Mapping):
        raise InputError(f"a job is a path or a dict, not a {type(job).__name__}")
    frames: dict[str, list[list[Cell]]] = {}
    path, keys = (None, plain(job, "", frames)) if isinstance(job, Mapping) else (job, {})
    pairs = [(key, None if value is None else plain(value, key, frames)) for key, value in overrides.items()]
    return EncodedJob(path, json.dumps(keys), json.dumps(pairs), json.dumps(frames))


def plain(value: Any, key: str, frames: dict[str, list[list[Cell]]]) -> Any:
    """`value` in the types of a job file. A frame goes into `frames`, and its name there takes its place."""
    if _is_a(value, "pandas", "DataFrame") or _is_a(value, "polars", "DataFrame", "LazyFrame"):
        name = f"the frame {key.removesuffix('.file')}"
        frames[name] = _rows(value)
        return name
    if isinstance(value, Mapping):
        given = ((str(name), item) for name, item in value.items() if item is not None)
        return {name: plain(item, f"{key}.{name}".lstrip("."), frames) for name, item in given}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if (scalar := _scalar(value)) is not None:
        return scalar
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return [plain(item, f"{key}.{position}", frames) for position, item in enumerate(value)]
    raise InputError(f"{key}: a job cannot hold {value!r}")


def date_text(value: DateLike) -> str:
    return str(_scalar(value) or value)


def flags(**options: object) -> list[str]:
    """The command's flags. None and False leave one out."""
    named = {f"--{name.replace('_', '-')}": value for name, value in options.items() if value is not None}
    return [flag if value is True else f"{flag}={value}" for flag, value in named.items() if value is not False]


def _is_a(value: object, module: str, *classes: str) -> bool:
    """Imports nothing, since a value's module has been imported already."""
    return module in sys.modules and isinstance(value, tuple(getattr(sys.modules[module], name) for name in classes))


def _scalar(value: Any) -> str | bool | float | None:
    """None if it is no scalar. JSON has no NaN, so that becomes text, which the reader takes for a blank or refuses."""
    if _is_a(value, "numpy", "datetime64"):
        return str(value.astype("datetime64[D]"))
    if _is_a(value, "numpy", "float32"):
        # Its shortest digits, so that 60.14 does not become 60.13999939.
        value = float(str(value))
    elif _is_a(value, "numpy", "generic"):
        value = value.item()
    if isinstance(value, str | bool | int):
        return value
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, numbers.Real | decimal.Decimal):
        return float(value) if math.isfinite(value) else str(value)
    return None


def _rows(frame: Any) -> list[list[Cell]]:
    """The header, then the rows. An index of pandas counts as columns if it has a name, or holds text."""
    if _is_a(frame, "pandas", "DataFrame"):
        is_named = any(name is not None and name not in frame.columns for name in frame.index.names)
        if is_named or (frame.index.name is None and frame.index.inferred_type == "string"):
            frame = frame.reset_index()
        columns = [(name, column.array, column.isna()) for name, column in frame.items()]
    else:
        columns = [
            (column.name, column.to_numpy() if str(column.dtype) == "Float32" else column, column.is_null())
            for column in frame.lazy().collect()
        ]
    cells = [
        [str(name), *(None if is_missing else _cell(value) for value, is_missing in zip(values, missing))]
        for name, values, missing in columns
    ]
    return [list(row) for row in zip(*cells)]


def _cell(value: object) -> Cell:
    scalar = _scalar(value)
    return str(value) if scalar is None or isinstance(scalar, bool) else scalar
