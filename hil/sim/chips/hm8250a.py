"""The virtual HM8250A."""

import random
from collections.abc import Iterable, Mapping

from hil.parts import Part
from hil.parts.family import cell_input
from hil.sim.chips.chip import Chip
from hil.sim.chips.latch import Latch
from hil.sim.network import GROUND, Branch
from hil.sim.scheduler import Scheduler
from hil.sim.unit import Unit

GATE_VOLTS = 12.0


class Hm8250a(Chip):
    supply_pin = "VCC"

    def __init__(self, scheduler: Scheduler, part: Part, unit: Unit, lags: Mapping[str, float]) -> None:
        super().__init__(scheduler, part, unit, lags)
        *levels, charge = self.family.sense_protections
        halves = self.family.halves
        self._overcurrent = [self.latch(level, "overcurrent") for level in levels]
        self._charge_overcurrent = self.latch(charge, "charge-overcurrent")
        self._open_wire = Latch(self, self.value("T_OPEN"), self.value("T_OPEN") / 3, "open-wire")
        self._vin_above = [self.sense_comparator(level) for level in levels]
        self._vin_not_charging = self.sense_comparator(charge)
        window = part.conditions["vm_window"]
        self._load = self.input("VM").compare(window)
        self._no_charger = self.input("VM").compare(-window)
        # A good part must work at the minimum supply, so it starts a little below.
        self._supplied = [self.input(f"half{n}").compare(0.9 * part.conditions["min_supply"]) for n in (0, 1)]
        self._half_inputs = [[cell_input(cell) for cell in half] for half in halves]
        self._protects_asleep = self.choose()
        self._pulls_vm_in_overdischarge = random.Random(f"VM {unit.seed}").random() < 0.5
        self._asleep = self._pulls_vm = self._co = self._do = False

    def see(self, levels: Mapping[str, float], taus: Mapping[str, float]) -> None:
        for name, tau in taus.items():
            self.move(name, levels[name], tau)
        for index, names in enumerate(self._half_inputs):
            if moved := [taus[name] for name in names if name in taus]:
                self.move(f"half{index}", sum([levels[name] for name in names]), moved[0])

    def run_timers(self) -> object:
        latches = [*self._overcharge, *self._overdischarge, *self._overcurrent]
        self._powered = all(comparator.above for comparator in self._supplied)
        if self._powered:
            self._run_cells()
            self._run_current()
            wires = self.open_wires - {self.bad_cell} if self.has("no-open-wire-detection") else self.open_wires
            self._open_wire.run(bool(wires), not wires)
        else:
            for latch in (*latches, self._charge_overcurrent, self._open_wire):
                latch.lose_power()
        overcharged, overdischarged = _any_on(self._overcharge), _any_on(self._overdischarge)
        locked = _any_on(self._overcurrent)
        self._pulls_vm = locked or (overdischarged and self._pulls_vm_in_overdischarge)
        self._asleep = overdischarged or self._open_wire.on
        co_off = overcharged or self._charge_overcurrent.on or self._open_wire.on
        do_off = overdischarged or locked or (self._open_wire.on and not self.has("open-wire-leaves-do-high"))
        co_off |= locked and self.has("overcurrent-drops-both-pins")
        do_off |= overcharged and self.has("overcharge-drops-both-pins")
        self._co, self._do = self.gates(self._powered and not co_off, self._powered and not do_off)
        return self._co, self._do, self._pulls_vm, self._asleep, self._powered

    @property
    def _awake(self) -> bool:
        return self._protects_asleep or not (_any_on(self._overdischarge) or self._open_wire.on)

    def _run_cells(self) -> None:
        load, charger = self._load.above, not self._no_charger.above
        load_releases = load and not self.has("no-load-release")
        for latch in self._overcharge:
            release = latch.on and (
                latch.all_recovered() or (load_releases and (latch.all_inside() or self.has("load-releases-any-cell")))
            )
            latch.watch(self._vin_not_charging.above and self._awake, release)
        charger_releases = charger and not self.has("no-charger-release")
        idle = (not load or self.has("wakes-without-charger")) and not charger
        quiet = not self._vin_above[0].above or self.has("overdischarge-ignores-vin")
        for latch in self._overdischarge:
            release = latch.on and (
                (idle and latch.all_recovered())
                or (charger_releases and (latch.all_inside() or self.has("charger-releases-any-cell")))
            )
            latch.watch(quiet, release and not self.has("never-wakes"))

    def _run_current(self) -> None:
        masked = self.has("overcharge-masks-overcurrent") and _any_on(self._overcharge)
        armed = self._awake and not masked and not _any_on(self._overcurrent)
        unloaded = not self._load.above or self.has("no-overcurrent-latch")
        release = unloaded and not self._vin_above[0].above and not self.has("overcurrent-never-releases")
        for comparator, latch in zip(self._vin_above, self._overcurrent, strict=True):
            latch.run(comparator.above and armed, release)
        unplugged = self._no_charger.above or self.has("no-charge-overcurrent-latch")
        inside = self._vin_not_charging.above
        self._charge_overcurrent.run(not inside and self._awake, inside and unplugged)

    def cleared(self, latch: Latch) -> None:
        if self.has("shared-release") and latch in self._overcurrent:
            for other in self._overcharge:
                other.on = False

    def branches(self, supply: float) -> list[Branch]:
        # A high pin draws from VCC, so its current never passes through the GND pin.
        high = min(GATE_VOLTS, supply)
        branches = []
        if self._co:
            branches.append(
                Branch("CO", GROUND, self.value("R_CO") * (100 if self.has("weak-charge-pin") else 1), high)
            )
        if self._do:
            weak = 100 if self.has("weak-discharge-pin") else 1
            branches.append(Branch("DO", GROUND, self.value("R_DOH") * weak, high))
        elif self._powered and self.has("weak-pull-down"):
            branches.append(Branch("DO", "GND", self.value("R_DOL") * 20, 1.2))
        else:
            branches.append(Branch("DO", "GND", self.value("R_DOL")))
        if self._pulls_vm and not self.has("no-vm-pull-down"):
            branches.append(Branch("VM", "GND", self.value("R_VMS")))
        return branches

    def asleep(self) -> bool:
        return self._asleep


def _any_on(latches: Iterable[Latch]) -> bool:
    return any(latch.on for latch in latches)
