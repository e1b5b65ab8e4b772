"""The protocol of a unit under test. A bare chip and an assembled board each implement it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from typing import Protocol, TypeVar

from hil.dut.meter import Meter
from hil.dut.pins import Capture, Pins
from hil.errors import BenchError, Disturbed, NoResponse
from hil.model.stimulus import OPEN_WIRE
from hil.parts import Board, Part, Protection
from hil.station.bench import Bench
from hil.station.sources import Levels, Move, Sources
from hil.station.timing import measure_timing
from instruments.errors import LinkError
from instruments.roles import Reading

PATIENCE = 3.0
"""How many times its limit a delay may take before the pin counts as stuck."""
POWER_UP_ATTEMPTS = 3

T = TypeVar("T")


class Pack(Protocol):
    """The pack's negative terminal P-, which the two MOSFETs join to B-."""

    board: Board

    def pack_current(self, volts: float, within: float, gate_tied: bool = False) -> Reading: ...


class Dut(ABC):
    """A method never asks whether it has a chip or a board. It asks for a capability.

    These are the three attributes below, `pins.sees_gates` and `sources.forced`.
    """

    reaches_every_pin: bool
    """The fixture has a contact on each pin of the chip."""
    includes_filters: bool
    """The input filters are a part of the unit, so its thresholds count ahead of them."""
    pack: Pack | None = None
    """None if the unit has no MOSFETs."""

    def __init__(self, bench: Bench, part: Part, sources: Sources, pins: Pins, meter: Meter) -> None:
        self.bench = bench
        self.part = part
        self.family = part.family
        self.clock = bench.clock
        self.sources = sources
        self.pins = pins
        self.meter = meter
        self.routes = sources.routes
        self.measured: dict[tuple[str, int | None], tuple[float, float]] = {}
        """Values with their uncertainties, which later methods build on."""
        self.tripped: tuple[Protection, int | None] | None = None
        """Set by a method that leaves a protection tripped, so that its release can follow without a new trip."""
        self.captures: list[Capture] | None = []
        """The captures of the delays, for the reference model. None saves the time of reading the other pin."""
        self.jitter: float | None = None
        """The measured scatter of the chip's timers, as a share of a delay."""
        self.pull_up_siemens: float | None = None
        """The measured conductance that pulls the sense pin up while the chip sleeps."""
        self.middle_tap_checked = False
        """The chip was seen to draw no current through a large resistor in the tap between its timer groups."""
        self.ramp_delays: dict[tuple[str, int | None], list[float]] = {}
        self.held_delays: dict[tuple[str, int | None], list[float]] = {}
        """By timer: the delays that were seen near a threshold. They only make the next search quicker."""
        self._at_rest = False

    @property
    def resting_levels(self) -> dict[str, float]:
        pins = dict.fromkeys((self.family.sense, self.family.load_pin), 0.0)
        return pins | self.all_cells(self.part.conditions["cell"])

    @property
    def stack_volts(self) -> float:
        return sum(self.sources.levels[name] or 0.0 for name in self.family.cell_inputs)

    def all_cells(self, volts: float) -> dict[str, float]:
        return dict.fromkeys(self.family.cell_inputs, volts)

    def apply(self, levels: Levels | None = None, /, *, settle: bool = True, **more: float | None) -> None:
        """Set inputs in the order given, as in `apply(cell1=4.4, cell2=3.0)`, and wait until they reach the chip."""
        levels = {**(levels or {}), **more}
        moves = len(self.sources.moves)
        self.sources.set(levels)
        if moved := self.sources.moves[moves:]:
            self.unsettle()
            if settle:
                self.wait(max(map(self.sources.move_seconds, moved)))

    def wait(self, seconds: float) -> None:
        self.bench.wait(seconds)

    def power_up(self, meanwhile: Callable[["Dut"], None] | None = None) -> None:
        """The sense pin is tied to ground before the cells rise, which wakes a chip that starts asleep.

        The first unit after connecting also measures the bench's timing. `meanwhile` may set up instruments.
        """

        def get_ready() -> None:
            self.sources.connect_pins()
            for pin in self.family.pins:
                self.pins.show(pin, *self.pins.screen)
            if meanwhile:
                meanwhile(self)

        if self.bench.timed:
            self.sources.switch_on(get_ready)
        else:
            self.sources.switch_on(lambda: None)
            self._repeat_if_disturbed(self._measure_bench, any_retry=True)
            self.bench.timed = True
            get_ready()
        self._repeat_if_disturbed(self._start, any_retry=False)

    def power_down(self) -> None:
        """Bench.switch_off follows, and is safe even if this is disturbed."""
        with suppress(Disturbed):
            self.remove_power()

    def remove_power(self) -> None:
        """Bring the pins to 0 V, and then all cells together."""
        self._undo_routes()
        self.apply(dict.fromkeys((self.family.sense, self.family.load_pin), 0.0))
        self._lower_cells()

    def _measure_bench(self) -> None:
        self.bench.timing = measure_timing(self.bench, self.part, self.sources)

    def _start(self) -> None:
        self._undo_routes()
        self._raise_cells()

    def confirmed(self, work: Callable[[], T]) -> T:
        """Do the work, and then show that no source was reset meanwhile. A reset would also explain an error."""
        self.routes.restore()
        try:
            done = work()
        except (NoResponse, BenchError) as error:
            if not isinstance(error, Disturbed):
                self.sources.confirm()
            raise
        self.sources.confirm()
        return done

    def _repeat_if_disturbed(self, work: Callable[[], None], any_retry: bool) -> None:
        """With `any_retry`, work during which a link had to repeat a command counts as disturbed too."""
        for attempt in range(1, POWER_UP_ATTEMPTS + 1):
            retries = len(self.bench.retries)
            try:
                self.confirmed(work)
            except (BenchError, LinkError) as error:
                disturbed = isinstance(error, Disturbed | LinkError) or len(self.bench.retries) > retries
                if not disturbed or attempt == POWER_UP_ATTEMPTS:
                    raise
                self.bench.note_retry("power-up", f"taken again: {error}")
            else:
                if not any_retry or len(self.bench.retries) == retries:
                    return
        last = self.bench.retries[-1]
        raise Disturbed(f"A link failed in each of {POWER_UP_ATTEMPTS} attempts to power the unit up: {last.cause}")

    def rest(self, seen_released: bool = False, settle: bool = True) -> None:
        """Return to the normal state. `seen_released` says that the only pin that fell was seen to return."""
        self._undo_routes()
        self.apply(self.resting_levels, settle=settle)
        if not self._at_rest and not seen_released:
            limits = [self.part.limit(protection.release_delay).span[1] for protection in self.family.protections]
            timeout = PATIENCE * max(limits) + self.sources.settle_seconds(self.family.cell_inputs[0])
            if self.family.has_load_pin and self.family.release.overdischarge_needs_charger:
                # On a load pin, 0 V is no charger. The charger may hold the charge pin low, so it is removed again.
                self.apply({self.family.load_pin: self.part.conditions["charger"]})
                self._await_high(timeout, [self.family.overdischarge.pin])
                self.apply(self.resting_levels)
            self._await_high(timeout, list(self.family.pins))
        self._at_rest = True
        self.sources.moves.clear()

    def forget_measurements(self) -> None:
        """Conditions have changed, so later methods must not build on earlier values."""
        self.measured, self.ramp_delays, self.held_delays = {}, {}, {}
        self.jitter = self.pull_up_siemens = None

    def checkpoint(self) -> Callable[[], None]:
        """Gives a function that forgets whatever is measured from now on, for an attempt that must be repeated."""
        kept = deepcopy((self.measured, self.ramp_delays, self.held_delays, self.jitter, self.pull_up_siemens))
        captures = len(self.captures or ())

        def go_back() -> None:
            self.measured, self.ramp_delays, self.held_delays, self.jitter, self.pull_up_siemens = kept
            if self.captures:
                del self.captures[captures:]

        return go_back

    def unsettle(self) -> None:
        """The chip may have left its normal state in some way that `apply` did not see."""
        self._at_rest, self.tripped = False, None

    def pulse(self, level: float) -> None:
        """The sense pin goes to this level and back, as briefly as its SMU can."""
        self.unsettle()
        self.sources.pulse(level)
        self.wait(self.sources.settle_seconds(self.family.sense))

    def open_wire(self, cell: int) -> None:
        """Open the wire to this cell's positive terminal, and close any other. 0 closes all, and so does `rest`."""
        self.unsettle()
        sent = self.clock.now()
        self.routes.open_wire(cell)
        self.sources.moves.append(Move(OPEN_WIRE, cell, sent, self.clock.now()))

    @contextmanager
    def probes_lifted(self) -> Iterator[None]:
        """An exception leaves them lifted, until `rest` or the safe state."""
        self.routes.lift_probes(True)
        yield
        self.routes.lift_probes(False)

    def self_test(self, after_failure: bool = True) -> None:
        """Raise BenchError unless the sources, the scope and the meter agree. A failure counts only after this."""
        if not after_failure:
            self._repeat_if_disturbed(self._self_test, any_retry=False)
            return
        retries = len(self.bench.retries)
        try:
            self.confirmed(self._self_test)
        except BenchError:
            if len(self.bench.retries) == retries:
                raise
        # A relay board that was unplugged has dropped its relays, and restoring the link has put them back.
        if since := self.bench.retries[retries:]:
            raise BenchError(f"A link had failed, perhaps while the unit was measured: {since[0].cause}")

    def _self_test(self) -> None:
        self._undo_routes()
        self._check_fixture()

    def _raise_cells(self) -> None:
        self.apply(self.resting_levels)

    def _lower_cells(self) -> None:
        self.apply(self.all_cells(0.0))

    @abstractmethod
    def _check_fixture(self) -> None:
        """Raise BenchError unless every lead, probe and relay works, whatever the unit does."""

    def _undo_routes(self) -> None:
        if self.bench.pins_cut:
            # The pins are driven again only once the cells are known to be there.
            self.bench.pins_cut = False
            try:
                self.sources.verify(name for name in self.family.cell_inputs if name in self.sources.levels)
                self.meter.restart()
                self.sources.connect_pins()
            except BaseException:
                self.bench.pins_cut = True
                raise
        self.meter.take_back()
        self.routes.release()

    def _await_high(self, timeout: float, low: list[str]) -> None:
        deadline = self.clock.now() + timeout
        while True:
            late = self.clock.now() >= deadline
            if not (low := [pin for pin, high in self.pins.high(low).items() if not high]):
                return
            if late:
                raise NoResponse(f"{' and '.join(low)} stayed low with every input at rest, and never went high.")
