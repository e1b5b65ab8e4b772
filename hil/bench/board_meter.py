"""The meter on a board. It lives on P-, where it also reads leakage and forces the current through the path."""

from collections.abc import Iterator
from contextlib import contextmanager

from hil.bench.bench import Bench
from hil.bench.board_sources import BoardSources
from hil.bench.meter import CURRENT_RANGES, Meter
from hil.parts import Part
from hil.parts.board import PACK
from instruments.roles import Reading

PATH_VOLTS = 0.4
"""Enough for the leads, and too little for a body diode."""
KELVIN_RANGE = 0.2

Pair = tuple[Reading, Reading]
"""With the current one way, and the other."""


class BoardMeter(Meter):
    _sources: BoardSources

    def __init__(self, bench: Bench, part: Part, sources: BoardSources) -> None:
        super().__init__(bench, part, sources)
        self._home = PACK
        self._family = part.family
        self._sense, self._sense_channel = bench.sense, bench.wiring.sense.channel
        self._sense_lent = False
        self._sleep_volts = part.conditions["sleep_cell"] if part.board and part.board.pull_down else None

    def ground_current(self, not_before: float = 0.0) -> Reading:
        """In sleep, CO's pull-down would lift P- and make a MOSFET leak. So the sense SMU ties P- to B- meanwhile."""
        if any(self._sources.levels[name] != self._sleep_volts for name in self._family.cell_inputs):
            return super().ground_current(not_before)
        assert self._wiring.kelvin is not None
        self._sense_lent = True
        self._free_sense()
        self._sense.source_voltage(self._sense_channel, KELVIN_RANGE, CURRENT_RANGES[0])
        self._sources.relays.switch(on=[self._wiring.kelvin])
        self._sense.set_output(self._sense_channel, True)
        reading = super().ground_current(not_before)
        self._return_sense()
        return reading

    def pack_currents(self, *levels: float) -> list[Reading]:
        """Into P- at each of these voltages. The sense SMU must not hold CS meanwhile."""
        guard, pin, readings = self._sources.guard, self._family.load_pin, []
        self._lent = True
        self._smu.source_voltage(self._channel, max(map(abs, levels)), CURRENT_RANGES[0])
        self._smu.set_output(self._channel, True)
        for volts in levels:
            self.force(pin, volts)
            readings.append(self.read_current())
        self._sources.connect(PACK)
        guard.confirm(pin, 0.0 if self._sources.follower else None, 0.0)
        self._lent = False
        return readings

    def four_wire(self, amps: float, relays: list[int]) -> tuple[Pair, list[Pair]]:
        """The meter's readings of its current, and the sense SMU's of the net behind each of these relays."""
        driven, sensed = [], []
        with self.sense_borrowed():
            self._sense.source_current(self._sense_channel, CURRENT_RANGES[-1], KELVIN_RANGE)
            self._smu.source_current(self._channel, amps, PATH_VOLTS)
            self._smu.set_output(self._channel, True)
            self._sources.relays.switch(on=relays[:1])
            self._sense.set_output(self._sense_channel, True)
            for sign in (1, -1):
                self._smu.set_level(self._channel, sign * amps)
                self._clock.sleep(self._smu.settle_seconds)
                driven.append(self.read(nplc=0.1))
                found = {}
                for relay in relays[::sign]:
                    self._sources.relays.switch(on=[relay], off=relays)
                    found[relay] = self._sense.measure(self._sense_channel)
                sensed.append(found)
        return (driven[0], driven[1]), [(sensed[0][relay], sensed[1][relay]) for relay in relays]

    @contextmanager
    def sense_borrowed(self) -> Iterator[None]:
        """The sense SMU is off and connected to nothing. Afterwards it, and the meter, are at rest again."""
        self._lent = self._sense_lent = True
        self._free_sense()
        yield
        self._sources.connect(PACK)
        self._return_sense()
        self._lent = False

    def take_back(self) -> None:
        super().take_back()
        if self._sense_lent:
            self._return_sense()

    def _free_sense(self) -> None:
        self._sense.set_output(self._sense_channel, False)
        relays = (self._wiring.kelvin, self._wiring.connect_sense)
        self._sources.relays.switch(off=[relay for relay in relays if relay is not None])

    def _return_sense(self) -> None:
        self._free_sense()
        if self._sources.forced:
            self._sources.connect(self._family.sense)
        self._sense_lent = False
