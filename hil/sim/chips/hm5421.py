"""The virtual HM5421."""

import random
from collections.abc import Mapping

from hil.parts import Part, load_part
from hil.sim.chips.chip import Chip
from hil.sim.network import Branch
from hil.sim.scheduler import Scheduler
from hil.sim.unit import Unit

OUTPUT_OHMS = 1e3
CS_PULL_UP = 300e3
CS_PULL_DOWN = 13e3
"""In overcurrent. Against it, a load of 450 kΩ holds CS at V_DIP."""
CHARGER = "VDD-CS"
"""The input that shows a charger to a chip whose cells are at 0 V."""
CHARGER_HYSTERESIS = 0.05
"""OC follows that input with no delay, and OC's own current moves CS. Without hysteresis it would oscillate."""


class Hm5421(Chip):
    supply_pin = "VDD"

    def __init__(self, scheduler: Scheduler, part: Part, unit: Unit, lags: Mapping[str, float]) -> None:
        if "wrong-variant" in unit.defects:
            other = load_part("HM5421-C" if part.name == "HM5421-B" else "HM5421-B")
            for symbol in ("V_CU", "V_CR", "V_DL"):
                unit = unit.with_value(symbol, other.limit(symbol).middle)
        super().__init__(scheduler, part, unit, lags)
        *levels, charge = self.family.sense_protections
        (self._high,), (self._low,) = self._overcharge, self._overdischarge
        self._overcurrent = [self.latch(level, "overcurrent") for level in levels]
        self._charge_overcurrent = self.latch(charge, "charge-overcurrent")
        self._cs_above = [self.sense_comparator(level) for level in levels]
        self._cs_not_charging = self.sense_comparator(charge)
        self._no_charger = self.input("CS").compare(random.Random(f"charger {unit.seed}").uniform(0.05, 0.45))
        self._supplied = self.input("VDD").compare(0.9 * part.conditions["min_supply"])
        self._zero_volt_charger = self.input(CHARGER).compare(self.value("V_0CH"), hysteresis=CHARGER_HYSTERESIS)
        self._detects_second_fault = self.choose()
        self._starts_asleep = self.choose()
        self._locked = self._oc = self._od = False

    def see(self, levels: Mapping[str, float], taus: Mapping[str, float]) -> None:
        for name, tau in taus.items():
            self.move(name, levels[name], tau)
        vdd, slowest = levels["cell1"] + levels["cell2"], max(taus.values())
        self.move("VDD", vdd, slowest)
        # A board gives this difference itself, since its capacitors move CS and VDD at different speeds.
        if CHARGER not in levels:
            self.move(CHARGER, vdd - levels["CS"], slowest)

    def run_timers(self) -> object:
        latches = [self._high, self._low, *self._overcurrent, self._charge_overcurrent]
        self._powered = self._supplied.above
        if self._powered:
            self._run_powered(normal=not any(latch.on for latch in latches))
        else:
            for latch in latches:
                latch.lose_power()
            self._low.on = self._starts_asleep
        self._locked = any(latch.on for latch in self._overcurrent)
        oc_off = self._high.on or self._charge_overcurrent.on
        od_off = self._low.on or self._locked
        oc_off |= self._locked and self.has("overcurrent-drops-both-pins")
        od_off |= self._high.on and self.has("overcharge-drops-both-pins")
        if not self._powered:
            oc_off, od_off = not self._zero_volt_charger.above or self.has("no-zero-volt-charging"), True
        self._oc, self._od = self.gates(not oc_off, not od_off)
        return self._oc, self._od, self._locked, self._low.on, self._powered

    def _run_powered(self, normal: bool) -> None:
        armed = normal or (self._detects_second_fault and not self._low.on)
        load, strong_charger = self._cs_above[0].above, not self._cs_not_charging.above

        inside = self._high.all_inside() or self.has("load-releases-any-cell")
        release = (load and inside and not self.has("no-load-release")) or self._high.all_recovered()
        self._high.watch(armed, release and (not strong_charger or self.has("releases-under-charger")))

        if strong_charger and not self.has("no-charger-release"):
            release = self._low.all_inside() or self.has("charger-releases-any-cell")
        else:
            charger = not self._no_charger.above or self.has("wakes-without-charger")
            release = charger and self._low.all_recovered()
        self._low.watch(armed, release and not self.has("never-wakes"))

        locked = any(latch.on for latch in self._overcurrent)
        release = (not load or self.has("no-overcurrent-latch")) and not self.has("overcurrent-never-releases")
        for comparator, latch in zip(self._cs_above, self._overcurrent, strict=True):
            latch.run(comparator.above and armed and not locked, release)
        release = not strong_charger or self.has("no-charge-overcurrent-latch")
        self._charge_overcurrent.run(strong_charger and armed, release)

    def branches(self, supply: float) -> list[Branch]:
        def output(pin: str, rail: str, symbol: str, weak: bool = False) -> Branch:
            volts = self.value(symbol) if self._powered else 0.0
            # A weak pull-up drops more under the same internal load.
            return Branch(pin, rail, OUTPUT_OHMS * (100 if weak else 1), volts - (0.5 if weak and volts else 0.0))

        oc_rail = "GND" if self.has("oc-low-to-vss") else "CS"
        oc = output("OC", "VDD", "V_CH", self.has("weak-charge-pin")) if self._oc else output("OC", oc_rail, "V_CL")
        od = output("OD", "VDD", "V_DH", self.has("weak-discharge-pin")) if self._od else output("OD", "GND", "V_ODL")
        if self._powered and not self._od and self.has("weak-pull-down"):
            od = od._replace(volts=1.2)
        if self._powered and self._low.on:
            return [oc, od, Branch("CS", "VDD", CS_PULL_UP)]
        return [oc, od, Branch("CS", "GND", CS_PULL_DOWN)] if self._locked else [oc, od]

    def asleep(self) -> bool:
        return self._low.on or not self._powered
