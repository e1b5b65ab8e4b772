"""Supply currents, in the chip's ground pin. The probes return around it, and so does a bare chip's pull-down."""

from dataclasses import replace

from hil.dut import PATIENCE, Dut
from hil.errors import BenchError, NoResponse
from hil.files.units import quantity
from hil.measure.needs import INSTRUMENTS, ammeter, needs
from hil.measure.parametric.mosfets import leakage, pull_down_current, stable_within
from hil.measure.result import Result, known, measuring, require_symbol
from hil.parts.board_limits import LEAKAGE, allowed_leakage
from hil.station import routes

GATE_LEVEL_SHARE = 0.01
"""The share by which the charge gate's high level may differ in overdischarge. An assumption."""
STRAY_AMPS = 1e-9
"""What leaks across a clean fixture."""


@needs(INSTRUMENTS, ammeter)
def supply_current(dut: Dut, symbol: str, cell_volts: float | None = None) -> Result:
    """In the normal state, with every cell at the datasheet's level or at `cell_volts`."""
    require_symbol(dut, symbol, dut.family.supply_currents[0])

    def method() -> Result:
        pulled = _through_pull_down(dut)
        dut.rest()
        dut.apply(dut.all_cells(dut.part.conditions["supply_cell"] if cell_volts is None else cell_volts))
        result = ground_current(dut, symbol, stable_within(dut, symbol), less=pulled)
        dut.rest(seen_released=cell_volts is None)
        return result

    return measuring(dut, symbol, None, method)


@needs(INSTRUMENTS, ammeter)
def sleep_current(dut: Dut, symbol: str) -> Result:
    """After overdischarge of every cell, with nothing to load the part where the fixture can lift it."""
    require_symbol(dut, symbol, dut.family.supply_currents[1])

    def method() -> Result:
        protection = dut.family.overdischarge
        longest = max(known(dut, protection.delay, half[-1])[1] for half in dut.family.halves)
        volts, leaked = dut.part.conditions["sleep_cell"], _through_mosfet(dut)
        dut.rest()
        dut.pins.watch(protection.pin, rising=False)
        dut.apply(dut.all_cells(volts))
        both_halves_asleep = dut.clock.now() + longest
        if not dut.pins.wait_seen(PATIENCE * longest):
            raise NoResponse(f"{protection.pin} never went low with every cell at {volts:g} V, so it is not asleep.")
        if len(dut.family.halves) > 1:
            dut.wait(both_halves_asleep - dut.clock.now())
        if routes.CONNECT_SENSE in dut.bench.wiring.relays.routes:
            dut.apply({dut.family.sense: None})
        with dut.probes_lifted():
            result = ground_current(dut, symbol, stable_within(dut, symbol), asleep=True)
        return result if leaked is None else _beside_leakage(dut, result, leaked)

    return measuring(dut, symbol, None, method)


def ground_current(
    dut: Dut, symbol: str, within: float, asleep: bool = False, less: tuple[float, float] = (0.0, 0.0)
) -> Result:
    """`less` is a current that is not the chip's but flows in the same lead, with its uncertainty."""
    reading = dut.meter.ground_current(within, asleep)
    if reading.limited and reading.amps < 0:
        raise NoResponse("It draws more than the meter's limit of 1 mA.")
    amps, uncertainty = -reading.amps - less[0], reading.amps_error + less[1] + STRAY_AMPS
    if reading.limited or amps < -uncertainty:
        raise BenchError(
            f"{symbol} reads {amps * 1e6:.3g} µA, and a supply current cannot be negative. Check the meter's polarity, "
            "and look for a second connection from the unit's ground to the stack or to earth."
        )
    note = "Less I_PULL, which also returns by B-." if less[0] else ""
    return Result(symbol, None, amps, uncertainty, note=note)


def _through_pull_down(dut: Dut) -> tuple[float, float]:
    """The current in a pull-down from the charge gate to P- returns through the MOSFETs to B-."""
    if not (dut.pack and dut.pack.board.pull_down):
        return 0.0, 0.0
    if ("I_PULL", None) not in dut.measured and (failure := pull_down_current(dut).failure):
        raise NoResponse(f"The current of {dut.family.pins[0]}'s pull-down could not be measured. {failure}")
    amps, uncertainty = dut.measured["I_PULL", None]
    return amps, uncertainty + GATE_LEVEL_SHARE * abs(amps)


def _through_mosfet(dut: Dut) -> float | None:
    """The most that the discharge MOSFET adds to the sleep current of a chip that pulls P- up while it sleeps."""
    if not dut.pack or dut.family.has_load_pin:
        return None
    if (LEAKAGE[1], None) not in dut.measured and (failure := leakage(dut, dut.family.overdischarge.pin).failure):
        raise NoResponse(f"The leakage of the discharge MOSFET could not be measured. {failure}")
    return known(dut, LEAKAGE[1])[1]


def _beside_leakage(dut: Dut, result: Result, leaked: float) -> Result:
    """The limit makes room for the leakage that is allowed, but only the leakage that was measured excuses the chip."""
    part, symbol = dut.part, dut.family.supply_currents[1]
    own = max(part.datasheet_limit(symbol).span[1], part.limit(symbol).span[1] - allowed_leakage(part, symbol))
    most = quantity(leaked, "A", leaked / 50)
    note = f"It includes the leakage of the discharge MOSFET, which {LEAKAGE[1]} puts at {most} at most."
    if result.symbol != symbol or (result.value or 0.0) <= own + leaked:
        return replace(result, note=note)
    return replace(result, note=note, failure=f"The chip itself draws more than its limit of {quantity(own, 'A')}.")
