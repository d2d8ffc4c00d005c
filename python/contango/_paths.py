"""Simulated closes."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from . import _native
from ._errors import InputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray


class Estimate(NamedTuple):
    """A Monte Carlo figure. `value ± 1.96 stderr` is its 95% interval."""

    value: float
    stderr: float


@dataclass(frozen=True, eq=False)
class Paths:
    """The closes of the index and its futures.

    Attributes:
        dates: The closes.
        discount_factors: From each date to today.
        contracts: Every future that trades after today, up to the last one that the index holds.
        index: In index points, by path and date.
        futures: By path, date and contract; NaN after a future's last trade date.
        blocks: How many independent blocks of equal size the paths come in, one after another.
    """

    dates: NDArray[np.datetime64] = field(repr=False)
    discount_factors: NDArray[np.float64] = field(repr=False)
    contracts: list[str]
    index: NDArray[np.float32] = field(repr=False)
    futures: NDArray[np.float32] = field(repr=False)
    blocks: int

    def estimate(self, values: ArrayLike) -> Estimate:
        """The mean of one value for each path, with its standard error.

        The paths of a block are antithetic and quasi-random, so the spread of the values themselves
        would give a wrong error.
        """
        import numpy as np

        values = np.asarray(values, dtype=np.float64)
        if values.shape != (len(self.index),):
            raise InputError(f"values: needs one for each of the {len(self.index)} paths, not the shape {values.shape}")
        if not np.isfinite(values).all():
            raise InputError("values: some are not finite; a future is NaN after its last trade date")
        return Estimate(*_native.estimate(values.reshape(self.blocks, -1).mean(axis=1).tolist()))
