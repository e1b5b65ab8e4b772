"""Running plans on virtual units, and holding the records against the units' hidden values."""

import random
import tempfile
from contextlib import contextmanager
from functools import reduce
from pathlib import Path

from hil.dut import open_dut
from hil.parts import Limit
from hil.parts.family import CELL
from hil.runner.label import Label
from hil.runner.setup import virtual_tester
from hil.sim.bench import VirtualBench
from hil.sim.unit import spread

PARTS = ["HM8250A", "HM5421-B", "HM5421-C"]


def run_unit(part, unit, plan="datasheet", bench="keysight", select=None, virtual=None, seed=0):
    """The record of one run. Whatever its verdict, the chip must be undamaged and the outputs off."""
    virtual = virtual or VirtualBench(part, unit, bench)
    with tempfile.TemporaryDirectory() as out, virtual_tester(part, virtual, Path(out)) as tester:
        record = tester.test(plan, Label(seed=seed), select).record
    assert not virtual.circuit.chip.damage, (virtual.circuit.chip.damage, unit.defects)
    assert not virtual.outputs_on
    return record


@contextmanager
def powered(part, unit, bench="keysight", virtual=None):
    """A unit that is powered up on a virtual bench, for a test that calls the methods itself."""
    with (
        tempfile.TemporaryDirectory() as out,
        virtual_tester(part, virtual or VirtualBench(part, unit, bench), Path(out)) as tester,
    ):
        tester.bench.connect()
        tester.bench.switch_off()
        dut = open_dut(tester.bench, part)
        dut.power_up()
        yield dut


def failures(record):
    return [(m.symbol, m.cell) for m in record.measurements if m.verdict == "fail"]


def truth_of(unit, measurement):
    """The delay of an open wire is recorded for each cell, and a virtual chip has one for all of them."""
    return unit.values.get((measurement.symbol, measurement.cell), unit.values.get((measurement.symbol, None)))


def errors(part, unit, record):
    """Each measured value, with its error and the error that we promise to stay within."""
    for m in record.measurements:
        if m.value is not None and (truth := truth_of(unit, m)) is not None:
            yield m, m.value - truth, tolerance(part, m.symbol, truth)


def kind_of(part, measurement):
    return _promise(part, measurement.symbol)[0]


def tolerance(part, symbol, truth):
    _, share, fixed = _promise(part, symbol)
    return share * abs(truth) + fixed


def _promise(part, symbol):
    """The kind of value, and the error of one measurement on an ideal chip: a share of the value, and a fixed part."""
    parameter, family = part.parameter(symbol), part.family
    if symbol == family.symbols.open_wire_delay:
        return "Open wire", 0.0, 0.15
    if parameter.unit == "s" and family.protection(symbol).input == CELL:
        return "Cell delays", 0.03, 3.02e-3
    if parameter.unit == "s":
        return "Overcurrent delays", 0.03, 20e-6
    if parameter.unit in ("A", "ohm"):
        return "Supply currents" if parameter.unit == "A" else "Resistances", 0.03, 0.0
    if parameter.per == "cell":
        return "Cell thresholds", 0.0, 3e-3
    if symbol in [each.threshold for each in family.sense_protections if not each.slower]:
        return "Lowest overcurrent thresholds", 0.0, 2e-3
    if symbol in (*(each.threshold for each in family.overcurrents), family.symbols.zero_volt_charging):
        return "Other thresholds", 0.0, 10e-3
    return "Gate levels", 0.0, 10e-3


def wrong_verdicts(unit, record):
    """What a run of the datasheet plan judged wrongly. A value within its uncertainty of a limit may go either way."""
    wrong = [] if record.complete else [record.reason]
    for m in record.measurements:
        truth = truth_of(unit, m)
        ends = [end for end in (m.low, m.high) if end is not None]
        if truth is not None and m.value is not None and any(abs(truth - end) <= m.uncertainty for end in ends):
            continue
        good = truth is None or Limit(m.low, None, m.high).holds(truth)
        if m.verdict == ("fail" if good else "pass"):
            wrong.append(f"{m.symbol} {m.cell} is truly {truth}, but got {m.verdict} for {m.value}. {m.note}")
    return wrong


def judged_slots(part, unit, plan="datasheet"):
    return [slot for slot in unit.values if part.parameter(slot[0]).plan == plan]


def just_beyond(part, slot, side, times):
    """A value `times` the promised accuracy past the low (0) or high (1) limit; inside it if negative."""
    limit = part.limit(*slot)
    end = (limit.low, limit.high)[side]
    if end is None:
        return spread(part, *slot)[side]
    return end + (1 if side else -1) * times * tolerance(part, slot[0], end)


def with_one_outside(part, unit, seed, times=1.0, among=None):
    rng = random.Random(f"outside {seed}")
    slot = rng.choice(among or judged_slots(part, unit))
    limit = part.limit(*slot)
    side = rng.choice([side for side, end in enumerate((limit.low, limit.high)) if end is not None])
    return unit.with_value(slot[0], just_beyond(part, slot, side, times), slot[1]), slot


def miswired(wiring, changes):
    """A fixture built differently from its station file, by dotted keys."""
    data = wiring.model_dump()
    for dotted, value in changes.items():
        *tables, key = dotted.split(".")
        reduce(dict.__getitem__, tables, data)[key] = value
    return type(wiring).model_validate(data)
