"""The checks that only a chip's socket has: the routes to its load pin or sense pin, and to its taps."""

import itertools

import numpy as np

from hil.parts import cell_input
from hil.station.check.probes import check_probed_nets, responding
from hil.station.check.rig import LEVEL, Rig

LOWEST, HIGHEST = 0.06, 0.24
"""Each cell gets its own level between these two, which is harmless on any input."""


class ChipRig(Rig):
    def tap_jobs(self) -> dict[int, list[str]]:
        stack, pins = self.family.stack, self.family.file.pins
        if self.wiring.relays.open_wire:
            return {cell: [f"open_wire (cell {cell})", "meter_to.TAPS"] for cell in stack}
        return {cell: [f"meter_to.{pin}"] for cell, pin in zip(stack, [*pins.taps, pins.supply], strict=True)}

    def current_suits(self, pin: str, amps: float) -> bool:
        """The pull-down marks the charge pin. The discharge pin draws far less, or with a chip far more."""
        ohms = self.wiring.components.pull_down_ohms
        return ohms is None or (0.7 < amps * ohms / LEVEL < 3) == (pin == self.family.pins[0])

    def check_pins(self) -> None:
        check_probed_nets(self)
        if self.family.has_load_pin:
            _check_load_pin(self)
        else:
            _check_sense_relays(self)

    def check_order(self) -> None:
        stack = self.family.stack
        # Counted down from HIGHEST, which a single cell then gets.
        levels = dict(zip(stack, np.linspace(HIGHEST, LOWEST, len(stack))[::-1].round(3).tolist(), strict=True))
        expected = dict(zip(stack, itertools.accumulate(levels.values()), strict=True))
        self.set_cells({cell_input(cell): volts for cell, volts in levels.items()})
        if self.wiring.relays.open_wire and not _check_taps_relay(self, expected):
            return
        taps = [self.voltage(*self.tap_relays(cell)) for cell in stack]
        tolerance = 0.4 * min(LOWEST, (HIGHEST - LOWEST) / max(len(stack) - 1, 1))
        # Whose level lies between each tap and the one below?
        steps = np.diff([0.0, *taps])
        found = tuple(next((cell for cell in stack if abs(levels[cell] - step) < tolerance), 0) for step in steps)
        if found == stack:
            tolerance = np.inf
        elif set(found) == set(stack):
            self.swapped_cells(found)
            return
        sound = [_check_tap(self, *tap, read, tolerance) for tap, read in zip(expected.items(), taps, strict=True)]
        if all(sound):
            self.say("cells.channels", "ok", "Each cell is on its channel.")


def _check_taps_relay(rig: Rig, expected: dict[int, float]) -> bool:
    """Two of the three top taps must reach the meter, since a wire's own relay may be the faulty one."""
    cells = rig.family.stack[-3:]
    wires, least = [rig.tap_relays(cell)[0] for cell in cells], min(LEVEL, 0.7 * expected[cells[0]])
    if rig.find("meter_to.TAPS", lambda relay: sum(rig.voltage(wire, relay) > least for wire in wires) >= 2):
        return True
    return rig.dead("meter_to.TAPS", "no tap reaches the meter", ". The cells' order is not checked")


def _check_tap(rig: Rig, cell: int, volts: float, read: float, tolerance: float) -> bool:
    job, (listed, *rest) = rig.tap_jobs()[cell][0], rig.tap_relays(cell)
    # The errors of the cells below add up.
    tolerance += rig.family.stack.index(cell) * rig.bench.cells.accuracy(HIGHEST)

    def reaches(relay: int) -> bool:
        return abs((read if relay == listed else rig.voltage(relay, *rest)) - volts) < tolerance

    shown = "floats" if np.isnan(read) else f"reads {read:.3f} V"
    symptom = f"the top of cell {cell} {shown}, but should be at {volts:.3f} V"
    return rig.find(job, reaches) or rig.dead(job, symptom, ", and the order of the cells' channels")


def _check_load_pin(rig: Rig) -> None:
    pin = rig.family.load_pin
    job, ohms = f"meter_to.{pin}", rig.wiring.components.vm_bleed_ohms
    if ohms is None:
        rig.say(f"relays.{job}", "note", f"Nothing shows that the meter reaches {pin}. Fit its bleed resistor.")
        return

    def reaches(relay: int) -> bool:
        found = rig.through(relay)
        return found.amps > 0.7 * LEVEL / ohms and not found.shorted and not responding(rig, found.seen)

    if not rig.find(job, reaches):
        rig.dead(job, f"no current flows in {pin}'s bleed resistor", ", and that resistor")


def _check_sense_relays(rig: Rig) -> None:
    """The two are in series, so a fault of one looks like a fault of the other."""
    route = f"meter_to.{rig.family.sense}"
    with rig.driving("sense"):
        # The sense lead's own faults have been named already.
        if responding(rig, rig.look(), "sense") != "sense":
            rig.say("relays.connect_sense", "skipped", "Fix the sense lead or its probe first.")
            return

        def passes(*relays: int) -> bool:
            return abs(abs(rig.voltage(*relays)) - LEVEL) < LEVEL / 10

        def reaches_chip(relay: int) -> bool:
            """A chip can pass its sense pin's level on to its charge pin, which tells the two relays apart."""
            rig.hold(relay)
            return responding(rig, rig.look(), "charge") == "charge"

        connect, meter = rig.relays["connect_sense"], rig.relays[route]
        if passes(meter):
            rig.stuck("connect_sense")
        elif passes(connect, meter) and reaches_chip(meter):
            text = f"Swapped relays: K{meter} connects the sense source. Exchange its wires with those of K{connect}."
            rig.say("relays.connect_sense", "fault", text)
        elif rig.find("connect_sense", lambda relay: passes(relay, rig.relays[route])):
            rig.find(route, lambda relay: passes(relay, rig.relays["connect_sense"]))
        elif not rig.find(route, lambda relay: passes(relay, rig.relays["connect_sense"])):
            also = f", and those of K{rig.relays[route]} ({route})"
            rig.dead("connect_sense", f"the sense source does not reach the meter by {rig.family.sense}", also)
