"""The unit in the socket, as a test sees it: cells and pins, whatever instruments are behind them."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from hil.bench import proof
from hil.bench.bench import Bench
from hil.bench.meter import Meter
from hil.bench.pins import SCREEN, Pins
from hil.bench.sources import Levels, Sources
from hil.errors import NoResponse
from hil.parts import Part
from hil.parts.family import Protection

PATIENCE = 3.0
"""How many times its limit a delay may take before the pin counts as stuck."""


class Dut:
    def __init__(self, bench: Bench, part: Part) -> None:
        self.bench = bench
        self.part = part
        self.family = part.family
        self.clock = bench.clock
        self.sources = Sources(bench, part)
        self.pins = Pins(bench, part)
        self.meter = Meter(bench, part, self.sources)
        self.measured: dict[tuple[str, int | None], tuple[float, float]] = {}
        """Values with their uncertainties, which later methods build on. Clear it when conditions change."""
        self.tripped: tuple[Protection, int | None] | None = None
        """Set by a method that leaves a protection tripped, so that its release can follow without a new trip."""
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
        """Set inputs in the order given, as in `apply(cell3=4.4, VM=1.0)`, and wait until they reach the chip."""
        levels = {**(levels or {}), **more}
        moves = len(self.sources.moves)
        self.sources.set(levels)
        if moved := self.sources.moves[moves:]:
            self._at_rest, self.tripped = False, None
            if settle:
                self.wait(max(self.sources.settle_seconds(move.name) for move in moved))

    def wait(self, seconds: float) -> None:
        self.clock.sleep(seconds)

    def power_up(self) -> None:
        """The sense pin is tied to ground before the cells rise, which wakes a chip that starts asleep."""

        def set_up_scope() -> None:
            for pin in self.family.pins:
                self.pins.show(pin, *SCREEN)
            stack = self.part.conditions["cell"] * len(self.family.cells)
            self.pins.show_stack(stack, stack)

        self.sources.switch_on(meanwhile=set_up_scope)
        self.apply(self.resting_levels)
        proof.prove_stack(self)

    def power_down(self) -> None:
        """Bring the stack to 0 V in one piece. Bench.switch_off follows, and also works without this."""
        self.meter.take_back()
        self.apply(dict.fromkeys((self.family.sense, self.family.load_pin), 0.0))
        self.apply(self.all_cells(0.0))

    def rest(self, seen_released: bool = False) -> None:
        """Back to the normal state. `seen_released` says that the only pin that fell was seen to return."""
        self.meter.take_back()
        self.apply(self.resting_levels)
        if not self._at_rest and not seen_released:
            limits = [self.part.limit(protection.release_delay).span[1] for protection in self.family.protections]
            self._await_high(PATIENCE * max(limits))
        self._at_rest = True
        self.sources.moves.clear()

    def unsettle(self) -> None:
        """The chip may have left its normal state in some way that `apply` did not see."""
        self._at_rest, self.tripped = False, None

    @contextmanager
    def wire_open(self, cell: int) -> Iterator[None]:
        with self._energised([self.bench.wiring.relays.open_wire[cell - 1]]):
            self.unsettle()
            yield

    @contextmanager
    def probes_lifted(self) -> Iterator[None]:
        with self._energised(self.bench.wiring.relays.open_probes):
            yield

    def prove_bench(self) -> None:
        """Raise BenchError unless the sources, the scope and the meter agree. A failure counts only after this."""
        self.meter.take_back()
        self.apply(self.resting_levels)
        proof.prove_stack(self)
        self.sources.verify(self.family.inputs)
        # Let every release run out, so that the pins stand still for both instruments.
        with suppress(NoResponse):
            self.rest()
        proof.prove_pins(self)
        proof.prove_load_pin(self)
        proof.prove_sense(self)

    @contextmanager
    def _energised(self, relays: list[int]) -> Iterator[None]:
        self.sources.relays.switch(on=relays)
        try:
            yield
        except NoResponse:
            self.sources.relays.switch(off=relays)
            raise
        self.sources.relays.switch(off=relays)

    def _await_high(self, timeout: float) -> None:
        deadline = self.clock.now() + timeout
        low = list(self.family.pins)
        while True:
            late = self.clock.now() >= deadline
            if not (low := [pin for pin, high in self.pins.high(low).items() if not high]):
                return
            if late:
                raise NoResponse(f"{' and '.join(low)} stayed low with every input at rest, and never went high.")
