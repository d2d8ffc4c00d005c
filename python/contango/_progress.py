"""Showing how far a computation is."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

OnProgress = Callable[[str, float, str], object]
Progress = bool | OnProgress | None
BAR_WIDTH = 20
# Reports come ten times a second, and work that ends sooner than this many needs no bar.
QUIET_REPORTS = 5


class Compute(NamedTuple):
    threads: int | None
    on_progress: OnProgress | None


@contextmanager
def showing(progress: Progress) -> Iterator[OnProgress | None]:
    """The function to report to. None stands for a bar wherever someone is watching."""
    if callable(progress):
        yield progress
    elif progress or (progress is None and _is_watched()):
        bar = _Bar()
        try:
            yield bar.show
        finally:
            bar.erase()
    else:
        yield None


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class _Bar:
    def __init__(self) -> None:
        self.reports = 0
        self.line = ""

    def show(self, activity: str, done: float, status: str) -> None:
        self.reports += 1
        line = f"{activity:16} {'#' * int(BAR_WIDTH * done):.<{BAR_WIDTH}} {done:4.0%} {status}"[:79]
        if self.reports > QUIET_REPORTS and line != self.line:
            print(f"\r{line:{len(self.line)}}", end="", file=sys.stderr, flush=True)
            self.line = line

    def erase(self) -> None:
        if self.line:
            print(f"\r{'':{len(self.line)}}\r", end="", file=sys.stderr, flush=True)
