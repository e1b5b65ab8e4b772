"""Each role's self-test: with the outputs off, it sends the settings that a run needs.

A driver confirms each setting, so one that is refused raises an error.
"""

from hil.errors import BenchError
from hil.parts import PIN_RANGE, Part
from hil.station.currents import CURRENT_RANGES
from hil.station.levels import GLANCE, STACK_SPAN, gate_screen
from hil.station.roles import CellWiring, RelayWiring, ScopeWiring, SmuWiring
from instruments.roles import CellSource, Chamber, RelayBoard, Scope, Smu, Trigger


def try_cells(cells: CellSource, wiring: CellWiring, part: Part) -> None:
    cells.configure(wiring.channels, wiring.current_limit)
    cells.set_voltage(wiring.channels, 0.0)


def try_smu(smu: Smu, wiring: SmuWiring, part: Part) -> None:
    smu.source_current(wiring.channel, CURRENT_RANGES[-1], _stack_volts(part) + 5.0)
    for volts in (20.0, 0.2, PIN_RANGE):
        smu.source_voltage(wiring.channel, volts, CURRENT_RANGES[0])
    for amps in (*CURRENT_RANGES[1:], CURRENT_RANGES[0]):
        smu.set_current_limit(wiring.channel, amps)
    smu.set_level(wiring.channel, 0.0)


def try_scope(scope: Scope, wiring: ScopeWiring, part: Part) -> None:
    top = _stack_volts(part)
    scope.show(wiring.stack.channel, top - STACK_SPAN / 2, top + STACK_SPAN / 2, wiring.stack.probe)
    for probe in (wiring.charge, wiring.discharge):
        scope.show(probe.channel, *gate_screen(part.family), probe.probe)
    scope.arm(Trigger(wiring.discharge.channel, part.conditions["pin_threshold"], False), 0.0, GLANCE)
    scope.force()
    if not scope.wait(1.0):
        raise BenchError("The scope did not answer a forced trigger.")
    scope.read(wiring.discharge.channel)


def try_relays(relays: RelayBoard, wiring: RelayWiring, part: Part) -> None:
    relays.set_energised([])
    if held := relays.energised():
        raise BenchError(f"Relays {sorted(held)} stay energised.")


def try_chamber(chamber: Chamber, wiring: None, part: Part) -> None:
    chamber.set_temperature(chamber.safe)
    chamber.temperature()


def _stack_volts(part: Part) -> float:
    return part.conditions["cell"] * len(part.family.cells)
