"""A board's power path: each MOSFET blocks in its own direction, and both conduct with little resistance."""

from collections.abc import Iterator
from dataclasses import replace

from hil.bench.board_dut import BoardDut
from hil.bench.board_meter import Pair
from hil.measure.result import Result, undisturbed
from hil.parts.board import BLOCK_VOLTS, GATE_VOLTS
from hil.parts.board_limits import CONDUCTS, LEAKAGE, sensing_resistance, trip_symbol

GATES = ("charge", "discharge")
PROBE_TOLERANCE = 0.03
STRAY_AMPS = 50e-9
PATH_AMPS = 0.5
RESIDUE = 5e-6
"""Volts of noise and drift that reversing the current leaves. An assumption, until a real bench is measured."""


def blocking(dut: BoardDut, pin: str) -> list[Result]:
    """This gate must be low, and the other high. With the discharge MOSFET off, CO's pull-down is read as well."""
    index, pull_down = dut.family.pins.index(pin), dut.board.pull_down
    # At the top of the stack, a sleeping HM5421's pull-up on CS gives no current.
    volts = -BLOCK_VOLTS if index == 0 else BLOCK_VOLTS if pull_down else dut.stack_volts
    held = {} if dut.sources.follower else {dut.family.sense: dut.sources.levels[dut.family.sense]}
    dut.apply(dict.fromkeys(held))
    with dut.probes_lifted():
        reading, *at_zero = dut.meter.pack_currents(volts, *([0.0] if index and pull_down else []))
    dut.apply(held)
    symbol, cause = LEAKAGE[index], f"the {GATES[index]} MOSFET is {'shorted' if reading.limited else 'damaged'}"
    if reading.limited:
        failure = f"P- takes {abs(reading.amps) * 1e3:.0f} mA at {reading.volts:.2f} V, with {pin} asked to be low."
        return [Result(symbol, failure=failure, cause=cause)]
    probe = volts / _probe_ohms(dut, index)
    amps, doubt = reading.amps - probe, reading.amps_error + PROBE_TOLERANCE * abs(probe) + STRAY_AMPS
    results = []
    for pulled in at_zero:
        # Less of CO's level is left across the pull-down, by a share that depends on that level.
        least, most = (-pulled.amps * (1 - volts / gate) for gate in GATE_VOLTS)
        amps, doubt = amps + (least + most) / 2, doubt + abs(most - least) / 2 + pulled.amps_error
        wrong = "missing" if -pulled.amps < dut.part.limit("I_PULL").span[0] / 10 else "wrong"
        uncertainty = pulled.amps_error + STRAY_AMPS
        results.append(Result("I_PULL", None, -pulled.amps, uncertainty, cause=f"the pull-down on CO is {wrong}"))
        dut.measured["I_PULL", None] = -pulled.amps, uncertainty
    note = f"With P- at {volts:.3g} V."
    return [*results, Result(symbol, None, amps if index else -amps, doubt, note=note, cause=cause)]


def _probe_ohms(dut: BoardDut, index: int) -> float:
    """What the scope puts between P- and the bottom of the stack."""
    wiring = dut.bench.wiring
    if wiring.relays.open_probes or not dut.board.pull_down or (index and dut.pins.tells_apart):
        return float("inf")
    if dut.pins.tells_apart:
        return wiring.scope.charge.ohms + dut.board.pull_down.ohms
    return wiring.scope.discharge.ohms


def conducting(dut: BoardDut) -> list[Result]:
    return undisturbed(dut, "R_PATH", lambda: _conducting(dut))


def _conducting(dut: BoardDut) -> list[Result]:
    board, part, relays = dut.board, dut.part, dut.bench.wiring.relays
    lowest = min(abs(end) for each in dut.family.sense_protections for end in part.limit(each.threshold).span)
    wanted = round(min(PATH_AMPS, lowest / 2 / part.limit(sensing_resistance(board)).span[1]), 3)
    routes = [relay for relay in (relays.kelvin, relays.connect_sense if board.shunt else None) if relay is not None]
    dut.rest()
    (forward, back), sensed = dut.meter.four_wire(wanted, routes)
    cause = "the shunt is wrong, or a MOSFET or a joint is poor" if board.shunt else "a MOSFET or a joint is poor"
    if min(forward.amps, -back.amps) < wanted / 5 or any(each.limited for pair in sensed for each in pair):
        dut.unsettle()
        return [Result("R_PATH", failure=f"It does not carry {wanted:g} A both ways.", cause=cause)]

    def ohms(pair: Pair) -> tuple[float, float]:
        swing = forward.amps - back.amps
        value = (pair[0].volts - pair[1].volts) / swing
        return value, (2 * RESIDUE + abs(value) * (forward.amps_error + back.amps_error)) / swing + 3e-4 * abs(value)

    path, doubt = ohms(sensed[0])
    results = [*map(Result, CONDUCTS), Result("R_PATH", None, path, doubt, cause=cause)]
    if len(sensed) == 1:
        missing = "There is no test point on VIN, so it is read only as a part of R_PATH."
        return results + [Result(symbol, untested=missing) for symbol in ("R_SENSE", "R_FETS") if board.shunt]
    # The sense probe draws a little through VIN's filter, in proportion to the drop in the return to the stack.
    share = board.filters.sense_ohms / dut.bench.wiring.scope.sense.ohms
    most = share * ohms((forward, back))[0]
    shunt, shunt_doubt = ohms(sensed[1])
    shunt, shunt_doubt = shunt + most / 2, shunt_doubt + most / 2
    parts = [
        Result("R_SENSE", None, shunt, shunt_doubt, cause="the shunt is wrong"),
        Result("R_FETS", None, path - shunt, doubt + shunt_doubt, cause="a MOSFET or a joint is poor"),
    ]
    return [*results[:2], *parts, results[2]]


def trip_currents(dut: BoardDut) -> Iterator[Result]:
    """No such current has flowed: each is a proved threshold over the measured resistance."""
    resistance = sensing_resistance(dut.board)
    for protection in dut.family.sense_protections:
        result = Result(trip_symbol(protection), derived=True)
        if protection.threshold not in dut.proved or resistance not in dut.proved:
            yield replace(result, untested=f"It follows from {protection.threshold}, which was not tested.")
            continue
        amps = [
            volts / max(ohms, 1e-6) for volts in dut.proved[protection.threshold] for ohms in dut.proved[resistance]
        ]
        yield replace(result, above=min(amps), below=max(amps), note=f"From {protection.threshold} and {resistance}.")
