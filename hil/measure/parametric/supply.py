"""Supply currents, in the chip's ground pin. The probes return around it, and so does a bare chip's pull-down."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from hil.dut.board.unit import BoardDut
from hil.dut.unit import PATIENCE, Dut
from hil.errors import BenchError, NoResponse
from hil.files.units import quantity
from hil.measure.board.mosfets import leakage, pull_down_current
from hil.measure.result import Result, known, measuring, require_symbol
from hil.parts.board_limits import LEAKAGE, allowed_leakage

STABLE_SHARE = 0.01
"""A current is stable once its readings agree to within this share of its limit."""
GATE_LEVEL_SHARE = 0.01
"""The share by which CO's high level may differ between the normal state and overdischarge. An assumption."""
STRAY_AMPS = 1e-9
"""What leaks across a clean fixture."""


def supply_current(dut: Dut, symbol: str, cell_volts: float | None = None) -> Result:
    """In the normal state, with every cell at the datasheet's level or at `cell_volts`."""
    require_symbol(dut, symbol, dut.family.supply_currents[0])

    def method() -> Result:
        pulled = _through_pull_down(dut)
        dut.rest()
        dut.apply(dut.all_cells(dut.part.conditions["supply_cell"] if cell_volts is None else cell_volts))
        result = ground_current(dut, symbol, less=pulled)
        dut.rest(seen_released=cell_volts is None)
        return result

    return measuring(dut, symbol, None, method)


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
        with floating(dut):
            result = ground_current(dut, symbol, asleep=True)
        return result if leaked is None else _beside_leakage(dut, result, leaked)

    return measuring(dut, symbol, None, method)


@contextmanager
def floating(dut: Dut) -> Iterator[None]:
    """The sense pin and the probes are lifted, where the fixture can. The sense pin stays so."""
    if dut.bench.wiring.relays.connect_sense is not None:
        dut.apply({dut.family.sense: None})
    with dut.probes_lifted():
        yield


def ground_current(dut: Dut, symbol: str, asleep: bool = False, less: tuple[float, float] = (0.0, 0.0)) -> Result:
    """`less` is a current that is not the chip's but flows in the same lead, with its uncertainty."""
    limited = symbol if symbol in dut.part.data.parameters else dut.family.supply_currents[1]
    reading = dut.meter.ground_current(STABLE_SHARE * dut.part.limit(limited).span[1], asleep)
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
    """On a board, the current of CO's pull-down returns through the MOSFETs to B-."""
    if not (isinstance(dut, BoardDut) and dut.board.pull_down):
        return 0.0, 0.0
    if ("I_PULL", None) not in dut.measured and (failure := pull_down_current(dut).failure):
        raise NoResponse(f"The current of CO's pull-down could not be measured. {failure}")
    amps, uncertainty = dut.measured["I_PULL", None]
    return amps, uncertainty + GATE_LEVEL_SHARE * abs(amps)


def _through_mosfet(dut: Dut) -> float | None:
    """On an HM5421's board, the most that the discharge MOSFET adds to the sleep current. It then has fewer volts."""
    if not isinstance(dut, BoardDut) or dut.board.pull_down:
        return None
    if (LEAKAGE[1], None) not in dut.measured and (failure := leakage(dut, dut.family.overdischarge.pin).failure):
        raise NoResponse(f"The leakage of the discharge MOSFET could not be measured. {failure}")
    return known(dut, LEAKAGE[1], None)[1]


def _beside_leakage(dut: Dut, result: Result, leaked: float) -> Result:
    """The limit makes room for the leakage that is allowed, but only the leakage that was measured excuses the chip."""
    part, symbol = dut.part, dut.family.supply_currents[1]
    own = max(part.datasheet_limit(symbol).span[1], part.limit(symbol).span[1] - allowed_leakage(part, symbol))
    most = quantity(leaked, "A", leaked / 50)
    note = f"It includes the leakage of the discharge MOSFET, which {LEAKAGE[1]} puts at {most} at most."
    if result.symbol != symbol or (result.value or 0.0) <= own + leaked:
        return replace(result, note=note)
    return replace(result, note=note, failure=f"The chip itself draws more than its limit of {quantity(own, 'A')}.")
