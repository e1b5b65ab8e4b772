"""The ways in which a good chip and a working bench differ from ideal ones. The tester is never told these values.

Each field takes more than real parts are expected to show, so that a test can also make a bench that is too slow.
"""

from typing import Annotated

from pydantic import Field

from hil.files.userfile import Table


class ChipTraits(Table):
    """The `[chip]` table of a unit file."""

    separate_halves: bool = True
    """Each of two timer groups is released by its own cells, whatever the other cells do."""
    overdrive_slowdown: Annotated[float, Field(ge=0, le=1)] = 0.0
    """A cell's detection delay is longer by this share at the threshold. The excess fades over about 40 mV."""
    release_offset: Annotated[float, Field(ge=0, le=0.1)] = 0.0
    """With a load or a charger, a cell must come this many volts back from its detection threshold to release."""
    hysteresis: Annotated[float, Field(ge=0, le=0.05)] = 0.0
    """Volts by which a cell must come back before its comparator switches back."""
    scan_period: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    """Seconds between two looks at the cells, for detection. 0 means that the chip watches them all the time."""
    jitter: Annotated[float, Field(ge=0, le=0.1)] = 0.002
    """The standard deviation of each timer from one trip to the next, as a share of its delay."""
    timer_spread: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    """The detection delays of the cells of one timer group differ by up to this share."""
    lower_half_from_vc5: bool = False
    """The lower of two timer groups, with the loads on the gate pins, is supplied through the tap between the two."""


class BenchTraits(Table):
    """The `[bench]` table of a unit file. None leaves an instrument as its manual describes it."""

    cell_settling: Annotated[float, Field(gt=0, le=10)] | None = None
    """Seconds until a cell's output is within 1 % of a step."""
    cell_lag: Annotated[float, Field(ge=0, le=10)] = 0.0
    """Seconds from a confirmed set point until the channel begins to move."""
    cell_current_noise: Annotated[float, Field(ge=0, le=1e-3)] | None = None
    """Amperes rms, of a cell's current reading."""
    trigger_lag: Annotated[float, Field(ge=0, le=10)] = 0.0
    """Seconds from a trigger until the scope reports it."""
    trigger_hysteresis: Annotated[float, Field(ge=0, le=4)] = 0.0
    """Divisions that a signal must travel toward the trigger level, for the scope to trigger."""
    relay_seconds: Annotated[float, Field(gt=0, le=10)] = 0.01
    """From a relay's command until its contact has moved."""
    sleep_tick: Annotated[float, Field(ge=0, le=0.1)] = 0.0
    """The PC's sleeps end only on a multiple of this many seconds, as on older Windows."""
