"""The bench as the wiring check drives it: any relay, and only levels that do no harm wherever they land."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from hil.errors import BenchError
from hil.parts import PACK, PIN_RANGE, Part, cell_input
from hil.station.bench import Bench
from hil.station.check.findings import Findings, Status
from hil.station.check.steady import when_steady
from hil.station.currents import CURRENT_RANGES, read_on_finest_range
from hil.station.levels import GLANCE, PATH_TEST_VOLTS
from hil.station.sources import Sources
from hil.station.timing import SLOWEST_CELL, SLOWEST_CONTACT
from instruments.roles import Smu, Trigger

LEVEL = 0.2
"""Volts. Every pin takes 0.3 V beyond either rail, so this is harmless on the wrong pin, and reversed."""
SCREEN = 0.35
STEADY = 0.01
"""Two readings agree if they differ by less than this share of the level that is applied."""
CONTACT_WAIT = 0.05
"""Seconds allowed for the contacts after the relay driver returns, unless they are seen to need longer."""

Seen = dict[str, float]
"""By probe: how far its trace moved, as a share of LEVEL."""


@dataclass(frozen=True)
class Response:
    """What the meter met when it drove through some relays."""

    amps: float
    shorted: bool
    seen: Seen


class Rig(ABC):
    """A chip's socket and a board's fixture each have a subclass, which holds all that differs between them."""

    def __init__(self, bench: Bench, part: Part, findings: Findings) -> None:
        self.bench, self.family, self.part, self.wiring = bench, part.family, part, bench.wiring
        self.sources = Sources(bench, part)
        self._findings = findings
        self.probes, relays = self.wiring.scope.probes, self.wiring.relays
        self.probed = dict(zip(self.family.pins, ("charge", "discharge"), strict=True))
        """The nets that have both a probe and a way to the meter, each with its probe."""
        if self.family.pins[0] not in relays.meter_to:
            self.probed = {PACK: "discharge"}
        self.relays = {"open_ground": relays.open_ground}
        """By job. One that is found on another relay is corrected here, so that the check can go on."""
        self.relays |= {f"meter_to.{pin}": relay for pin, relay in relays.meter_to.items()}
        self.relays |= {f"open_wire (cell {n})": relay for n, relay in enumerate(relays.open_wire, 1)}
        self.relays |= {f"open_probes ({net})": k for net, k in zip(self.probed, relays.open_probes, strict=False)}
        self.relays |= {job: k for job in ("connect_sense", "kelvin") if (k := getattr(relays, job)) is not None}
        # A relay that the file does not list may switch something else, so it is never tried.
        self._listed = sorted(relays.channels_used())
        self.confirmed: dict[int, str] = {}
        """The job that a relay has been seen to do."""
        self._pins = [*dict.fromkeys((self.family.sense, self.family.load_pin, *relays.meter_to))]
        self._contact_wait = CONTACT_WAIT
        self._held: set[int] = set()
        self._zero: dict[str, float] = {}
        self._responses: dict[tuple[tuple[int, ...], float], Response] = {}

    @abstractmethod
    def tap_jobs(self) -> dict[int, list[str]]:
        """By cell, from the bottom up: the jobs of the relays that connect the meter to its top."""

    @abstractmethod
    def check_pins(self) -> None:
        """The routes to the pins, with the cells at 0 V."""

    @abstractmethod
    def check_order(self) -> None:
        """Whether each cell is on its channel. Call it only once the cells' leads are sound."""

    def current_suits(self, pin: str, amps: float) -> bool:
        """Whether the meter's current shows that it has reached this gate pin, and not the other."""
        return False

    def contacts(self, net: str) -> str:
        """A sentence to end a message with, if the way to this net leads through spring contacts."""
        return ""

    def meter_warnings(self) -> list[str]:
        return []

    def tap_relays(self, cell: int) -> list[int]:
        return [self.relays[job] for job in self.tap_jobs()[cell]]

    def say(self, key: str, status: Status, text: str) -> bool:
        return self._findings.add(f"wiring.{key}", status, text)

    def start(self) -> None:
        """The cells go on at 0 V, and what the scope shows then is its zero."""
        self.sources.switch_on()
        for probe in self.probes.values():
            self.bench.scope.show(probe.channel, -SCREEN, SCREEN, probe.probe)
        self._time_contacts()
        self._zero = self._steady_glance()

    def look(self) -> Seen:
        return {key: (volts - self._zero[key]) / LEVEL for key, volts in self._steady_glance().items()}

    def hold(self, *relays: int) -> None:
        self.bench.relays.set_energised(relays)
        if self._held != set(relays):
            self.bench.clock.sleep(self._contact_wait)
        self._held = set(relays)

    def set_cells(self, levels: Mapping[str, float]) -> None:
        """Cells that are not named go to 0 V first."""
        for step in ({name: 0.0 for name in self.family.cell_inputs if name not in levels}, levels):
            if moved := [name for name, volts in step.items() if self.sources.levels.get(name) != volts]:
                self.sources.set(step)
                self._await_cells(moved)

    def raise_alone(self, cell: int) -> None:
        self.set_cells({})
        self.sources.ratings.admit({cell_input(cell): -LEVEL})
        self.set_cells({cell_input(cell): LEVEL})

    def channel(self, cell: int) -> int:
        return self.wiring.cells.channels[cell - 1]

    @contextmanager
    def driving(self, port: str, volts: float = LEVEL) -> Iterator[tuple[Smu, int]]:
        """`port` is "sense" or "meter". Where it leads is not known yet, so every pin's rating is checked."""
        smu, channel = getattr(self.bench, port), getattr(self.wiring, port).channel
        for sign in (-1, 1):
            self.sources.ratings.admit(dict.fromkeys(self._pins, sign * LEVEL))
        smu.source_voltage(channel, PIN_RANGE, CURRENT_RANGES[0])
        smu.set_output(channel, True)
        smu.set_level(channel, volts)
        self.bench.clock.sleep(smu.settle_seconds + 0.01)
        yield smu, channel
        smu.set_level(channel, 0.0)
        smu.set_output(channel, False)
        for pin in self._pins:
            self.sources.ratings.confirm(pin, None, 0.0)

    def through(self, *relays: int, volts: float = LEVEL) -> Response:
        """The meter as a source. The cells must be at 0 V."""
        if (relays, volts) not in self._responses:
            self.hold(*relays)
            with self.driving("meter", volts) as (smu, channel):
                # The traces go first, so that a board's capacitors have charged before the current is read.
                seen = self.look()
                # On the widest range: a board's capacitors pass enough of the cells' noise to overload a finer one.
                reading = smu.measure(channel, nplc=0.1)
                shorted = reading.limited and abs(reading.volts) < LEVEL / 8
                if not reading.limited:
                    reading = read_on_finest_range(smu, channel)
                self._responses[relays, volts] = Response(reading.amps, shorted, seen)
            self.hold()
        return self._responses[relays, volts]

    def voltage(self, *relays: int) -> float:
        """The meter as a voltmeter. NaN if its lead floats, so that its own offset current drives it to its limit."""
        smu, channel = self.bench.meter, self.wiring.meter.channel
        # The whole stack stays well below this limit during the check.
        limit = max(PIN_RANGE, LEVEL * len(self.family.cells))
        smu.source_current(channel, CURRENT_RANGES[-1], limit)
        # Behind a dead relay, the meter's lead would keep the charge of the last reading.
        self.hold(self.relays["meter_to.GND"])
        self.hold()
        self.hold(*relays)
        smu.set_output(channel, True)
        volts = self._steady_volts()
        smu.set_output(channel, False)
        self.hold()
        return volts if abs(volts) < 0.9 * limit else math.nan

    @contextmanager
    def loading(self, amps: float, *relays: int) -> Iterator[float]:
        """The meter draws this current, and gives its voltage. For use while `driving`, which checks the ratings."""
        smu, channel = self.bench.meter, self.wiring.meter.channel
        smu.source_current(channel, amps, LEVEL)
        self.hold(*relays)
        smu.set_output(channel, True)
        smu.set_level(channel, -amps)
        yield self._steady_volts()
        smu.set_level(channel, 0.0)
        smu.set_output(channel, False)
        self.hold()

    def find(self, job: str, does_it: Callable[[int], bool]) -> bool:
        """Whether any relay does this job. Says which, and that it is a fault if the file names another."""
        listed = self.relays[job]
        if self.confirmed.get(listed) == job:
            return does_it(listed)
        unconfirmed = [relay for relay in dict.fromkeys((listed, *self._listed)) if relay not in self.confirmed]
        if (found := next(filter(does_it, unconfirmed), None)) is None:
            return False
        self.relays[job], self.confirmed[found] = found, job
        if found == listed:
            return self.say(f"relays.{job}", "ok", f"K{found} does its job.")
        fix = f"Move its wires to K{listed}, or write {found} in the file."
        self.say(f"relays.{job}", "fault", f"Swapped relays: K{found} does the job of K{listed}. {fix}")
        return True

    def dead(self, job: str, symptom: str, also: str = "", net: str | None = None) -> bool:
        text = f"K{self.relays[job]} is dead or its lead is open: {symptom}. Check its contacts and wires{also}."
        return self.say(f"relays.{job}", "fault", text + (self.contacts(net) if net else ""))

    def stuck(self, job: str) -> bool:
        text = f"K{self.relays[job]} is stuck closed, or is wired to NC. Move its wire to NO."
        return self.say(f"relays.{job}", "fault", text)

    def swapped_cells(self, found: Sequence[int]) -> bool:
        """`found` names the cell whose channel is at each place of the stack, from the bottom."""
        actual = {cell: self.channel(source) for cell, source in zip(self.family.stack, found, strict=True)}
        wrong = [
            f"cell {c} is on channel {n}, not {self.channel(c)}" for c, n in actual.items() if n != self.channel(c)
        ]
        fix = f"Move the leads, or write channels = {[actual[cell] for cell in self.family.cells]} in the file."
        return self.say("cells.channels", "fault", f"Swapped cell channels: {'; '.join(wrong)}. {fix}")

    def _time_contacts(self) -> None:
        """Time the relay that shorts the meter, so that slow relays are not taken for dead ones.

        If it does not respond, the usual wait stays, and a later step names the fault.
        """
        clock = self.bench.clock
        with self.driving("meter", PATH_TEST_VOLTS) as (smu, channel):
            self.bench.relays.set_energised([self.relays["meter_to.GND"]])
            started = clock.now()
            while (waited := clock.now() - started) < SLOWEST_CONTACT:
                if smu.measure(channel, nplc=0.1).limited:
                    self._contact_wait = max(CONTACT_WAIT, 2 * waited)
                    break
            self._held = {self.relays["meter_to.GND"]}
            self.hold()

    def _await_cells(self, names: list[str]) -> None:
        """Return once these cells have reached their levels, by their own readback."""
        clock = self.bench.clock
        started = clock.now()
        while True:
            waited = clock.now() - started
            if not (wrong := self.sources.not_arrived(names)):
                break
            if waited > SLOWEST_CELL:
                name, volts = next(iter(wrong.items()))
                raise BenchError(
                    f"{name} reads {volts:.3f} V, {SLOWEST_CELL:g} s after it was set to {self.sources.levels[name]:g} "
                    "V. Its channel is too slow, or cannot reach that level. Fit its bleed resistor, remove any large "
                    "capacitor from its terminals, and look for a short."
                )
        # The readback has a tolerance, and the chip's input filter comes on top of it.
        clock.sleep(waited / 2 + 5 * self.sources.lag(names[0]))
        for name in names:
            self.sources.ratings.confirm(name, self.sources.levels[name], 0.0)

    def _steady_volts(self) -> float:
        smu, channel = self.bench.meter, self.wiring.meter.channel
        return when_steady(self.bench.clock, lambda: {"meter": smu.measure(channel).volts}, STEADY * LEVEL)["meter"]

    def _steady_glance(self) -> dict[str, float]:
        return when_steady(self.bench.clock, self._glance, 3 * STEADY * LEVEL)

    def _glance(self) -> dict[str, float]:
        scope = self.bench.scope
        scope.arm(Trigger(self.probes["sense"].channel, LEVEL / 2, True), 0.0, GLANCE)
        scope.force()
        scope.wait(1.0)
        return {key: float(np.mean(scope.read(probe.channel).volts)) for key, probe in self.probes.items()}
