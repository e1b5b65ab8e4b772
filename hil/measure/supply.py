"""Supply currents, in the chip's ground pin. The probes return around it, and so does a bare chip's pull-down."""

from collections.abc import Iterator
from contextlib import contextmanager

from hil.bench.dut import PATIENCE, Dut
from hil.errors import NoResponse
from hil.measure.result import Result, known, measuring

SETTLE = 0.05
"""Five time constants of the supply pin's filter."""


def supply_current(dut: Dut, symbol: str, cell_volts: float | None = None) -> Result:
    """In the normal state, with every cell at the datasheet's level or at `cell_volts`."""

    def method() -> Result:
        dut.rest()
        dut.apply(dut.all_cells(dut.part.conditions["supply_cell"] if cell_volts is None else cell_volts))
        result = ground_current(dut, symbol)
        dut.rest(seen_released=cell_volts is None)
        return result

    return measuring(dut, symbol, None, method)


def sleep_current(dut: Dut, symbol: str) -> Result:
    """After overdischarge of every cell, with nothing to load the part where the fixture can lift it."""

    def method() -> Result:
        protection = dut.family.overdischarge
        longest = max(known(dut, protection.delay, half[-1])[1] for half in dut.family.halves)
        volts = dut.part.conditions["sleep_cell"]
        dut.rest()
        dut.pins.watch(protection.pin, rising=False)
        dut.apply(dut.all_cells(volts))
        both_halves_asleep = dut.clock.now() + longest
        if not dut.pins.wait_seen(PATIENCE * longest):
            raise NoResponse(f"{protection.pin} never went low with every cell at {volts:g} V, so it is not asleep.")
        if len(dut.family.halves) > 1:
            dut.wait(both_halves_asleep - dut.clock.now())
        with floating(dut):
            return ground_current(dut, symbol)

    return measuring(dut, symbol, None, method)


@contextmanager
def floating(dut: Dut) -> Iterator[None]:
    """The sense pin and the probes are lifted, where the fixture can. The sense pin stays so."""
    if dut.bench.wiring.relays.connect_sense is not None:
        dut.apply({dut.family.sense: None})
    with dut.probes_lifted():
        yield


def ground_current(dut: Dut, symbol: str, note: str = "") -> Result:
    reading = dut.meter.ground_current(not_before=dut.clock.now() + SETTLE)
    if reading.limited:
        raise NoResponse(f"It draws more than the meter's limit of {abs(reading.amps) * 1e6:.0f} µA.")
    pulled, doubt = dut.measured.get(("I_PULL", None), (0.0, 0.0))
    note = f"{note} Less I_PULL, which also returns by B-.".strip() if pulled else note
    # A nanoampere for what leaks across a clean fixture.
    return Result(symbol, None, -reading.amps - pulled, reading.amps_error + doubt + 1e-9, note=note)
