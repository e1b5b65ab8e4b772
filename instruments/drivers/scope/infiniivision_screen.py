"""Fits an InfiniiVision's screen around what is to be seen.

How the scope rounds a scale, and how far the offset reaches at each, differs between models. So nothing is predicted:
a value is offered, and what the scope took decides whether a coarser one is needed.
"""

import math
from dataclasses import dataclass

from instruments.drivers.scope.scpi_scope import ChannelView
from instruments.errors import SettingError
from instruments.scpi import Scpi, Setting

DIVISIONS = 8
_MOST_ROUNDING = 20
"""A scope that claims a setting this many times as coarse as the one offered has not merely rounded it."""
_COARSE_SCALES = [step * 10.0**power for power in range(-3, 2) for step in (1, 2, 5)][:-2]
"""Volts for a division at the input, from 1 mV to 10 V."""


@dataclass(frozen=True)
class View(ChannelView):
    """`low` and `high` were asked for. `centre` is the scope's offset."""

    low: float
    high: float

    @property
    def error(self) -> float:
        # Assumed: 3 % of the screen for gain, and 0.1 division + 2 mV + 2 % of the setting for offset.
        return (0.03 * DIVISIONS + 0.1) * self.scale + 0.002 * self.probe + 0.02 * abs(self.centre)


@dataclass(frozen=True)
class Window:
    """What was asked of the time base, and how far the screen reaches on each side of the trigger."""

    before: float
    after: float
    lead: float
    tail: float


def fit_channel(scpi: Scpi, channel: int, low: float, high: float, probe: float) -> View:
    root = f":CHAN{channel}"
    # The probe's factor goes first, since it rescales the others.
    scpi.keep(
        Setting(f"{root}:DISP", 1),
        Setting(f"{root}:PROB", probe),
        Setting(f"{root}:COUP", "DC"),
        Setting(f"{root}:BWL", 1),
    )
    # The margin keeps both ends off the codes that mean "clipped".
    finest = max(_round_up((high - low) * 1.04 / DIVISIONS, 2), _COARSE_SCALES[0] * probe)
    centre = (low + high) / 2
    # The offset's wide range starts just above 0.2 V a division. Behind a 10x probe, 0.5 V would hide a cell's step.
    steps = sorted([*_COARSE_SCALES, 0.25]) if probe > 1 else _COARSE_SCALES
    for wanted in [finest, *(step * probe for step in steps if step * probe > finest * 1.001)]:
        scale = scpi.offer(f"{root}:SCAL", wanted)
        offset = scpi.offer(f"{root}:OFFS", centre)
        reach = scale * DIVISIONS / 2 * 0.98
        if scale <= _MOST_ROUNDING * wanted and offset - reach <= low and high <= offset + reach:
            return View(probe, scale, offset, low, high)
    raise scpi.link.error(
        f"channel {channel} cannot show {low:g} to {high:g} V through a {probe:g}x probe: it went no further than "
        f"{scale:g} V a division around {offset:g} V; use a probe that divides more",
        SettingError,
    )


def fit_time(scpi: Scpi, before: float, after: float) -> Window:
    """The time reference must be the centre of the screen."""
    span = before + after
    for margin, digits in ((0.002, 3), (0.05, 2), (1.5, 1)):
        width = scpi.offer(":TIM:RANG", _round_up(span * (1 + margin), digits))
        if not span <= width <= _MOST_ROUNDING * span:
            continue
        # Most of the slack goes after the trigger, because time before it delays every arming.
        centre = scpi.offer(":TIM:POS", width / 2 - before - (width - span) / 20)
        lead, tail = width / 2 - centre, width / 2 + centre
        if lead >= before and tail >= after:
            return Window(before, after, lead, tail)
    raise scpi.link.error(f"the time base cannot cover {before:g} s before and {after:g} s after an edge", SettingError)


def _round_up(value: float, digits: int) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return math.ceil(value / step - 1e-9) * step
