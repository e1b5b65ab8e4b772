"""Each instrument by itself, with its outputs off: the settings that a run needs, and its calibration date."""

from datetime import date

from hil.errors import BenchError
from hil.parts import Part
from hil.station.bench import Bench
from hil.station.check.findings import Findings
from hil.station.currents import CURRENT_RANGES
from hil.station.levels import GLANCE, SCREEN, STACK_SPAN
from hil.station.sources import PIN_RANGE
from hil.station.station_file import driver_options
from instruments.roles import RelayBoard, Trigger

HIGH_CAPACITANCE_FARADS = 50e-6
"""The most that the B2900 and the 2450 are rated to drive."""


def try_settings(bench: Bench, part: Part, name: str) -> None:
    """Drivers confirm each setting, so one that is refused raises."""
    wiring = bench.wiring
    if name == wiring.cells.instrument:
        bench.cells.configure(wiring.cells.channels, wiring.cells.current_limit)
        bench.cells.set_voltage(wiring.cells.channels, 0.0)
    for smu, port in ((bench.sense, wiring.sense), (bench.meter, wiring.meter)):
        if name == port.instrument:
            smu.source_current(port.channel, CURRENT_RANGES[-1], _stack_volts(part) + 5.0)
            for volts in (20.0, 0.2, PIN_RANGE):
                smu.source_voltage(port.channel, volts, CURRENT_RANGES[0])
            for amps in (*CURRENT_RANGES[1:], CURRENT_RANGES[0]):
                smu.set_current_limit(port.channel, amps)
            smu.set_level(port.channel, 0.0)
    if name == wiring.scope.instrument:
        _try_scope(bench, part)
    if bench.chamber is bench.instruments[name]:
        bench.chamber.set_temperature(bench.chamber.safe)
        bench.chamber.temperature()
    if name == wiring.relays.instrument:
        bench.relays.set_energised([])
        if held := bench.relays.energised():
            raise BenchError(f"Relays {sorted(held)} stay energised.")


def add_notes(bench: Bench, part: Part, name: str, findings: Findings) -> None:
    """Call it after `try_settings`, since a driver learns some of this only when it sets its instrument up."""
    instrument = bench.instruments[name]
    notes = instrument.warnings()
    if instrument is bench.meter and (problem := _too_much_capacitance(bench, part)):
        advice = "Compare a good board's supply currents with another ammeter's before you rely on them."
        notes = [*notes, f"{problem}, so the meter may oscillate. {advice}"]
    for text in notes:
        findings.add(f"instruments.{name}.warning", "note", text)


def _too_much_capacitance(bench: Bench, part: Part) -> str | None:
    """A board's filter capacitors return to B-, so they load the meter while it reads the supply current."""
    if part.board is None:
        return None
    filters = part.board.filters
    farads = len(part.family.cells) * filters.cell_farads + (filters.vcc_farads if part.family.has_supply_pin else 0.0)
    unknown = part.family.has_supply_pin and "vcc_farads" not in filters.model_fields_set
    holds = "may hold, since its file has no filters.vcc_farads," if unknown else "hold"
    load = f"The board's filters {holds} {farads * 1e6:.3g} uF"
    if "high_capacitance" not in driver_options(type(bench.meter)):
        return f"{load}, and this driver has no high-capacitance mode"
    if farads > HIGH_CAPACITANCE_FARADS:
        return f"{load}, and high-capacitance mode is rated for {HIGH_CAPACITANCE_FARADS * 1e6:g} uF"
    return None


def check_calibration(bench: Bench, name: str, findings: Findings) -> None:
    due, key = bench.station.instruments[name].calibration_due, f"instruments.{name}.calibration_due"
    if due and due < date.today():
        findings.add(key, "fault", f"The calibration expired on {due}. Have it calibrated, and write the new date.")
    elif due:
        findings.add(key, "ok", f"Calibrated until {due}.")
    elif not (bench.station.simulated or isinstance(bench.instruments[name], RelayBoard)):
        findings.add(key, "note", "No date is given. Add the one on its certificate.")


def _try_scope(bench: Bench, part: Part) -> None:
    scope, probes, top = bench.scope, bench.wiring.scope, _stack_volts(part)
    scope.show(probes.stack.channel, top - STACK_SPAN / 2, top + STACK_SPAN / 2, probes.stack.probe)
    for probe in (probes.charge, probes.discharge):
        scope.show(probe.channel, *SCREEN, probe.probe)
    scope.arm(Trigger(probes.discharge.channel, part.conditions["pin_threshold"], False), 0.0, GLANCE)
    scope.force()
    if not scope.wait(1.0):
        raise BenchError("The scope did not answer a forced trigger.")
    scope.read(probes.discharge.channel)


def _stack_volts(part: Part) -> float:
    return part.conditions["cell"] * len(part.family.cells)
