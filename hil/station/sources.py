"""The chip's inputs, each behind its instrument channel. Every level is checked against the ratings."""

import itertools
import math
import statistics
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from hil.errors import BenchError
from hil.model.stimulus import OPEN_WIRE
from hil.parts import CELL, PIN_RANGE, Part
from hil.safety.ratings import Ratings
from hil.station.bench import Bench
from hil.station.currents import possible
from hil.station.ramping import ramp_up
from hil.station.routes import CONNECT_SENSE, Routes, meter_to
from instruments.roles import Smu

Levels = Mapping[str, float | None]
"""Volts by input: a cell, such as "cell1", or a pin's name. None lets the sense pin float."""

PIN_CURRENT_LIMIT = 1e-3
PULL_UP_OHMS = 400e3
"""From the sense pin to the supply, in a sleeping chip. An assumption, which sets how long a floating pin may rise."""
RESIDUE = 0.1e-3
"""Volts that a source may still have to go when it counts as having arrived."""
ALLOWED_JITTER = 0.03
"""Seconds by which a command may take longer than twice its usual time, before it counts as held up."""


@dataclass(frozen=True)
class Move:
    """One input was changed, at some moment between `sent` and `confirmed`."""

    name: str
    level: float | None
    sent: float
    confirmed: float


class Sources:
    forced = True
    """An SMU can set the sense pin. On a board, that needs a test point."""
    _pin_limit = PIN_CURRENT_LIMIT

    def __init__(self, bench: Bench, part: Part) -> None:
        self.ratings = Ratings(part, bench.clock, bench.expose)
        self.routes = Routes(bench)
        self.levels: dict[str, float | None] = dict.fromkeys(part.family.cell_inputs, 0.0)
        """The confirmed levels. An input whose last command failed is left out."""
        self.moves: list[Move] = []
        self._paces: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=5))
        self._bench = bench
        self._wiring = bench.wiring
        self._family = part.family
        self._channels = dict(zip(part.family.cell_inputs, bench.wiring.cells.channels, strict=True))

    def switch_on(self, meanwhile: Callable[[], None] = lambda: None) -> None:
        """Every cell on at 0 V. No channel is ever off while another drives current through the stack."""
        cells, wiring = self._bench.cells, self._wiring.cells
        cells.configure(wiring.channels, wiring.current_limit)
        cells.set_output(wiring.channels, True, meanwhile)
        self.levels |= dict.fromkeys(self._channels, 0.0)

    def connect_pins(self) -> None:
        self._bench.pins_cut = False
        for name in dict.fromkeys((self._family.sense, self._family.load_pin)):
            self.connect(name)

    def connect(self, name: str) -> None:
        """Make a pin's SMU a source of 0 V, and connect it."""
        smu, channel, route = self._port(name)
        self.ratings.admit({name: 0.0})
        self.levels.pop(name, None)
        smu.source_voltage(channel, PIN_RANGE, self._pin_limit)
        if not self._paces[name]:
            # Only to learn how long it takes.
            sent = self._bench.clock.now()
            smu.set_level(channel, 0.0)
            self._paces[name].append(self._bench.clock.now() - sent)
        smu.set_output(channel, True)
        self.routes.switch(on=route)
        self.ratings.confirm(name, 0.0, smu.settle_seconds)
        self.levels[name] = 0.0

    def set(self, levels: Levels) -> None:
        """In the order given, without waiting for anything to settle."""
        if unknown := levels.keys() - set(self._family.inputs):
            raise ValueError(f"the {self._family.name} has no input {unknown.pop()!r}: use {self._family.inputs}")
        changes = {name: level for name, level in levels.items() if self.levels.get(name, "unknown") != level}
        self.ratings.admit({name: level for name, level in changes.items() if level is not None})
        for is_cell, group in itertools.groupby(changes.items(), lambda change: change[0] in self._channels):
            if is_cell:
                self._set_cells(dict(group))
            else:
                for name, level in group:
                    self._send([name], level)

    def _set_cells(self, levels: Levels) -> None:
        """Several cells that rise together are ramped, if the chip has a supply pin that would lag behind them."""
        clock = self._bench.clock
        if None in levels.values():
            raise ValueError("a cell cannot float: open its wire")
        changes = {name: (self.levels.get(name) or 0.0, level or 0.0) for name, level in levels.items()}
        steps, pause = ramp_up(changes, self._family, self._wiring.components)
        at_once = [name for name in levels if name not in dict(steps)]
        # Cells that are listed together and go to one level move as one. The first command shows how long one takes.
        if at_once and not self._paces[CELL]:
            first = at_once.pop(0)
            self._send([first], levels[first])
        for level, names in itertools.groupby(at_once, levels.get):
            self._send(list(names), level)
        for name, level in steps:
            next_step = clock.now() + pause
            self.ratings.admit({name: level})
            self._send([name], level)
            clock.sleep(next_step - clock.now())

    def seconds_to_set(self, before: Mapping[str, float], levels: Mapping[str, float]) -> float:
        """About how long `set` takes to go from the first levels to the second."""
        changes = {name: (before[name], level) for name, level in levels.items() if level != before[name]}
        cells = {name: change for name, change in changes.items() if name in self._channels}
        steps, pause = ramp_up(cells, self._family, self._wiring.components)
        commands = sum(self.pace(name) for name in changes if name not in dict(steps))
        if any(self.ratings.needs_cells(name, level) for name, (_, level) in changes.items()):
            commands += self.pace(CELL)
        return commands + sum(max(self.pace(name), pause + self._bench.timing.sleep_overrun) for name, _ in steps)

    def pulse(self, level: float) -> None:
        """The sense pin goes to this level and back, as briefly as its SMU can."""
        name, clock = self._family.sense, self._bench.clock
        base = self.levels[name]
        if base is None:
            raise ValueError(f"{name} is floating, so it has no level to return to")
        self.ratings.admit({name: level})
        smu, channel, _ = self._port(name)
        del self.levels[name]
        sent = clock.now()
        smu.pulse(channel, level, base)
        self.ratings.confirm(name, base, self.settle_seconds(name))
        self.levels[name] = base
        self.moves += [Move(name, each, sent, clock.now()) for each in (level, base)]

    def mark(self, level: float) -> tuple[float, float]:
        """A brief pulse at the sense SMU's terminal, for the scope to trigger on. It began between these two times."""
        if self.forced:
            self.pulse(level)
            return self.moves[-1].sent, self.moves[-1].confirmed
        smu, channel, clock = self._bench.sense, self._wiring.sense.channel, self._bench.clock
        smu.source_voltage(channel, PIN_RANGE, PIN_CURRENT_LIMIT)
        smu.set_output(channel, True)
        sent = clock.now()
        smu.pulse(channel, level, 0.0)
        confirmed = clock.now()
        smu.set_output(channel, False)
        return sent, confirmed

    def pace(self, name: str) -> float:
        """How long it has lately taken to set an input of this kind."""
        return statistics.median_low(self._paces[CELL if name.startswith(CELL) else name] or [0.05])

    def held_up(self, moves: Iterable[Move]) -> bool:
        """Whether one of these commands took so long that the time of its step is not known."""
        return any(move.confirmed - move.sent > 2 * self.pace(move.name) + ALLOWED_JITTER for move in moves)

    def dead_time(self, name: str) -> float:
        """From a confirmed level until the source begins to move."""
        return self._bench.timing.cell_lag if name.startswith(CELL) else 0.0

    def time_constant(self, name: str) -> float:
        """Of the source's own output, once it has begun to move."""
        settling = self._bench.timing.cell_settling if name.startswith(CELL) else self._port(name)[0].settle_seconds
        return settling / math.log(100)

    def settle_seconds(self, name: str) -> float:
        """From a confirmed level until the chip's pin is within 1 % of the step."""
        return 0.0 if name == OPEN_WIRE else self.arrival(name, 1.0, 0.01)

    def move_seconds(self, move: Move) -> float:
        """As `settle_seconds`. If the move lets a pin float, the chip's pull-up must also charge that pin's filter."""
        rising = 5 * PULL_UP_OHMS * self._wiring.components.sense_farads if move.level is None else 0.0
        return self.settle_seconds(move.name) + rising

    def arrival(self, name: str, step: float, within: float = RESIDUE) -> float:
        """From a confirmed step of so many volts until the chip's pin is this near its level."""
        time_constant = self.time_constant(name) + self.lag(name)
        return self.dead_time(name) + time_constant * math.log(max(abs(step) / within, 2.0))

    def lag(self, name: str) -> float:
        """The time constant of the filter between a source and its pin."""
        values = self._wiring.components
        if name.startswith(CELL):
            return values.cell_ohms * values.cell_farads
        return values.sense_ohms * values.sense_farads if name == self._family.sense else 0.0

    def accuracy(self, name: str, volts: float) -> float:
        if name.startswith(CELL):
            return self._bench.cells.accuracy(volts)
        smu, channel, _ = self._port(name)
        return smu.accuracy(channel, volts)

    def resolution(self, name: str) -> float:
        return self._bench.cells.resolution if name.startswith(CELL) else 0.05e-3

    def current(self, name: str) -> float:
        """The amperes that a pin's SMU supplies."""
        smu, channel, _ = self._port(name)
        return possible(smu.measure(channel, nplc=0.1), smu).amps

    def confirm(self) -> None:
        """Show that no source was reset. A relay board that was has its relays restored, which counts as a retry."""
        self._bench.confirm_sources()
        self.routes.switch()

    def verify(self, names: Iterable[str]) -> None:
        """Return once each source's own meter agrees with its level. Raise BenchError if one never does."""
        self.wait_for_arrival([name for name in names if self.levels[name] is not None], self._bench.clock.now())

    def wait_for_arrival(self, names: list[str], expected: float) -> float:
        """As `verify`, from the time at which the levels should have arrived. Returns the time by which they had."""
        clock = self._bench.clock
        clock.sleep(expected - clock.now())
        deadline = clock.now() + 3 * max(map(self.settle_seconds, names), default=0.0) + 0.2
        on_time = True
        while True:
            late = clock.now() > deadline
            if not (wrong := self.not_arrived(names)):
                return expected if on_time else clock.now()
            names, on_time = list(wrong), False
            if late:
                name = names[0]
                raise BenchError(
                    f"{name} is set to {self.levels[name]:.4f} V, but its source reads {wrong[name]:.4f} V. "
                    "Look for a short, or a channel that has switched itself off."
                )

    def not_arrived(self, names: list[str]) -> dict[str, float]:
        """Read each source's own meter once, and return the readings that disagree with their levels."""
        cells = [name for name in names if name in self._channels]
        channels = [self._channels[name] for name in cells]
        found = dict(zip(cells, self._bench.cells.measure_voltage(channels) if cells else [], strict=True))
        self._bench.notice_cut_pins()
        wrong = {}
        for name in names:
            level = self.levels[name] or 0.0
            # The output and the meter can each be off by the accuracy.
            tolerance = 2 * self.accuracy(name, level) + 1e-3
            if name not in found:
                smu, channel, _ = self._port(name)
                reading = smu.measure(channel, nplc=0.1)
                found[name], tolerance = reading.volts, tolerance + reading.volts_error
            if not abs(found[name] - level) <= tolerance:
                wrong[name] = found[name]
        return wrong

    def _send(self, names: list[str], level: float | None) -> None:
        clock = self._bench.clock
        was = [self.levels.pop(name, None) for name in names]
        sent = clock.now()
        if names[0] in self._channels:
            self._bench.cells.set_voltage([self._channels[name] for name in names], level or 0.0)
        else:
            smu, channel, route = self._port(names[0])
            if level is not None:
                smu.set_level(channel, level)
                if was[0] is None:
                    self.routes.switch(on=route)
            elif route and names[0] == self._family.sense:
                self.routes.switch(off=route)
            else:
                raise ValueError(f"this fixture cannot let {names[0]} float")
        confirmed, settle = clock.now(), self.settle_seconds(names[0])
        if len(names) == 1:
            self._paces[CELL if names[0] in self._channels else names[0]].append(confirmed - sent)
        for name in names:
            self.ratings.confirm(name, level, settle)
            self.levels[name] = level
            self.moves.append(Move(name, level, sent, confirmed))
        self._bench.notice_cut_pins()

    def _port(self, name: str) -> tuple[Smu, int, list[str]]:
        """A pin's SMU, its channel, and the route that connects it, if it needs one."""
        bench, wiring = self._bench, self._wiring
        if name == self._family.sense:
            return bench.sense, wiring.sense.channel, [] if wiring.relays.connect_sense is None else [CONNECT_SENSE]
        return bench.meter, wiring.meter.channel, [meter_to(name)]
