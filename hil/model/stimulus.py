"""What is applied to a chip, and how well that is known."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hil.model.times import Floats

OPEN_WIRE = "open_wire"
"""An optional input: above zero while a cell's wire is open."""

Window = tuple[float, float]


@dataclass(frozen=True)
class Stimulus:
    """From each time to the next, every input lies somewhere between its `low` and its `high`, and may move there."""

    times: Floats
    low: Mapping[str, Floats]
    high: Mapping[str, Floats]

    def __post_init__(self) -> None:
        if len(self.times) < 2 or not (np.all(np.diff(self.times) >= 0) and self.times[0] < self.times[-1] < np.inf):
            raise ValueError("a stimulus needs times that rise, from its first row to its last")
        for name, low in self.low.items():
            # Written so that NaN fails too: it would compare as being inside every threshold.
            if len(low) != len(self.times) - 1 or not np.all(low <= self.high[name]):
                raise ValueError(f"{name} needs a number in every row")

    @classmethod
    def exact(cls, times: ArrayLike, levels: Mapping[str, ArrayLike]) -> Self:
        """One row for each time. A row holds until the next, and the last one only ends the stimulus."""
        columns = {name: np.asarray(volts, dtype=float)[:-1] for name, volts in levels.items()}
        return cls(np.asarray(times, dtype=float), columns, columns)

    def rows(self, moments: Floats) -> NDArray[np.intp]:
        """The row that holds at each moment."""
        return np.clip(np.searchsorted(self.times, moments, side="right") - 1, 0, len(self.times) - 2)


@dataclass(frozen=True)
class Slack:
    """What widens the band beyond the part's limits."""

    seconds: float = 0.0
    """Any delay may seem this much shorter or longer."""
    lag: float = 0.0
    """And this much longer again, for a pin that is slow or seen late."""
    share: float = 0.0
    """Any delay may seem shorter or longer by this share of itself."""
    windows: Mapping[str, Window] = field(default_factory=dict)
    """Values that a symbol may have as well as those within its limits."""
    real_timers: bool = False
    """The limits hold only for a chip's mean delay at the datasheet's step. One trip may fall outside them, through
    jitter, the scanning of the cells, or a cell that is barely past its threshold."""
