"""The meter on a board. Its place is on P-, where it also reads leakage and forces the current through the path."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

from hil.dut.board.sources import BoardSources
from hil.dut.meter import Meter
from hil.parts import PACK, Board, Part
from hil.station.bench import Bench
from hil.station.currents import CURRENT_RANGES, Stability, possible, read_until_stable
from hil.station.routes import CONNECT_SENSE, KELVIN, METER_TO_GROUND, meter_to
from hil.station.sources import PULL_UP_OHMS
from instruments.roles import Reading

PATH_VOLTS = 0.4
"""Enough for the leads, and too little for a body diode."""
KELVIN_RANGE = 0.2

Pair = tuple[Reading, Reading]
"""With the current one way, and the other."""


class BoardMeter(Meter):
    _sources: BoardSources

    def __init__(self, bench: Bench, part: Part, board: Board, sources: BoardSources) -> None:
        super().__init__(bench, part, sources)
        self._home = PACK
        self._family, self.board = part.family, board
        self._sense, self._sense_channel = bench.sense, bench.wiring.sense.channel
        self._sense_lent = False

    def ground_current(self, within: float, asleep: bool = False) -> Reading:
        """The board's capacitors return to B-, so their currents and the cells' noise flow through the meter too."""
        filters = self.board.filters
        if self._family.has_supply_pin:
            farads = max(filters.vcc_farads, filters.cell_farads)
            stability = Stability(within, filters.cell_ohms * farads, CURRENT_RANGES[0])
        else:
            stability = Stability(within, filters.cell_ohms * filters.cell_farads, CURRENT_RANGES[2])
        if asleep and self.board.pull_down:
            return self._less_pull_down(stability)
        if asleep:
            # The chip pulls P- up to its supply, which takes seconds. So the meter brings it there first.
            volts = sum(self._sources.levels[name] or 0.0 for name in self._family.cell_inputs)
            self._drive_pack(volts)
            stability = replace(stability, time_constant=PULL_UP_OHMS * self.board.pack_node_farads)
        with self.in_ground_lead():
            return read_until_stable(self._smu, self._channel, stability)

    def _less_pull_down(self, stability: Stability) -> Reading:
        """In sleep, the gate's pull-down would lift P-. The sense SMU takes that current to B-, and measures it."""
        with self.pack_tied():
            # This SMU is not in its high-capacitance mode, so it keeps off its finest ranges.
            on_pack = replace(self._on_pack(stability.within), finest_range=CURRENT_RANGES[1])
            pulled = read_until_stable(self._sense, self._sense_channel, on_pack)
            with self.in_ground_lead():
                both = read_until_stable(self._smu, self._channel, stability)
        if pulled.limited:
            return pulled
        return replace(both, amps=both.amps - pulled.amps, amps_error=both.amps_error + pulled.amps_error)

    def pack_current(self, volts: float, within: float, gate_tied: bool = False) -> Reading:
        """Into P- at this voltage, once it is stable. The sense SMU must not hold the sense pin meanwhile.

        With `gate_tied`, the charge gate is held at P-, so that its probe cannot lift it.
        """
        gate = [meter_to(self._family.pins[0])] if gate_tied else []
        with self.pack_held(volts, gate):
            return read_until_stable(self._smu, self._channel, self._on_pack(within))

    @contextmanager
    def pack_held(self, volts: float, routes: Collection[str] = ()) -> Iterator[None]:
        """P- is at this voltage, beyond the range of a load's or a charger's signal, with these routes switched on."""
        self._lent = True
        self.routes.switch(on=routes)
        self._drive_pack(volts)
        yield
        # P- keeps its charge while the meter changes its range, so it is brought back first.
        self._sources.ratings.admit({self._family.load_pin: 0.0})
        self._smu.set_level(self._channel, self._sources.idle)
        self._clock.sleep(abs(volts) * self.board.pack_node_farads / CURRENT_RANGES[0])
        self.routes.switch(off=routes)
        self._sources.connect(PACK)
        self._lent = False

    @contextmanager
    def pack_shorted(self) -> Iterator[None]:
        """Two relays join P- to B-. They carry whatever the capacitor across the pack draws when the stack falls."""
        self._lent = True
        self.routes.switch(on=[METER_TO_GROUND])
        yield
        self.routes.switch(off=[METER_TO_GROUND])
        self._lent = False

    def _on_pack(self, within: float) -> Stability:
        """What is left of a cell's step flows through the capacitor across the pack."""
        return Stability(within, self._sources.time_constant(self._family.cell_inputs[0]), CURRENT_RANGES[2])

    def _drive_pack(self, volts: float) -> None:
        self._lent = True
        # A level at the very end of a range would read as an overload.
        self._smu.source_voltage(self._channel, max(1.02 * abs(volts), KELVIN_RANGE), CURRENT_RANGES[0])
        self._smu.set_output(self._channel, True)
        self.force(self._family.load_pin, volts)
        self._clock.sleep(1.5 * abs(volts) * self.board.pack_node_farads / CURRENT_RANGES[0])

    def four_wire(self, amps: float, routes: list[str]) -> tuple[Pair, list[Pair]]:
        """The meter's readings of its current, and the sense SMU's of the net behind each of these routes."""
        driven, sensed = [], []
        with self.sense_borrowed():
            self._sense.source_current(self._sense_channel, CURRENT_RANGES[-1], KELVIN_RANGE)
            self._smu.source_current(self._channel, amps, PATH_VOLTS)
            self._smu.set_output(self._channel, True)
            self.routes.switch(on=routes[:1])
            self._sense.set_output(self._sense_channel, True)
            for sign in (1, -1):
                self._smu.set_level(self._channel, sign * amps)
                self._clock.sleep(self._smu.settle_seconds)
                driven.append(self.read(nplc=0.1))
                found = {}
                for route in routes[::sign]:
                    self.routes.switch(on=[route], off=routes)
                    found[route] = possible(self._sense.measure(self._sense_channel), self._sense)
                sensed.append(found)
        return (driven[0], driven[1]), [(sensed[0][route], sensed[1][route]) for route in routes]

    @contextmanager
    def pack_tied(self) -> Iterator[None]:
        """The sense SMU holds P- at the level of B-, so that the meter is free for other work."""
        self._sense_lent = True
        self._free_sense()
        self._smu.set_output(self._channel, False)
        self._lent = True
        self._sense.source_voltage(self._sense_channel, KELVIN_RANGE, CURRENT_RANGES[0])
        self.routes.switch(on=[KELVIN])
        self._sense.set_output(self._sense_channel, True)
        yield
        if self._lent:
            self._sources.connect(PACK)
            self._lent = False
        self._return_sense()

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
        self.routes.switch(off=[KELVIN, CONNECT_SENSE])

    def _return_sense(self) -> None:
        self._free_sense()
        if self._sources.forced:
            self._sources.connect(self._family.sense)
        self._sense_lent = False
