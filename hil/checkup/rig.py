"""The bench as the wiring check drives it: any relay, and only levels that do no harm wherever they land."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from hil.bench.bench import Bench
from hil.bench.meter import CURRENT_RANGES, Meter
from hil.bench.sources import PIN_RANGE, Sources
from hil.checkup.findings import Findings, Status
from hil.parts import Part
from hil.parts.board import PACK
from hil.parts.family import cell_input
from hil.parts.fixture import Probe
from instruments.roles import Smu, Trigger

LEVEL = 0.2
"""Volts. Every pin takes 0.3 V beyond either rail, so this is harmless on the wrong pin, and reversed."""
SCREEN = 0.35
GLANCE = 1e-3
CHARGING = 0.05
"""Seconds in which a few microamperes charge a board's MOSFETs and filters."""

Seen = dict[str, float]
"""By probe: how far its trace moved, as a share of LEVEL."""


@dataclass(frozen=True)
class Response:
    """What the meter met when it drove through some relays."""

    amps: float
    shorted: bool
    seen: Seen


class Rig:
    def __init__(self, bench: Bench, part: Part, findings: Findings) -> None:
        self.bench, self.family, self.board, self.wiring = bench, part.family, part.board, bench.wiring
        self.sources = Sources(bench, part)
        self._meter = Meter(bench, part, self.sources)
        self._findings = findings
        scope, relays = self.wiring.scope, self.wiring.relays
        self.probes: dict[str, Probe] = {key: getattr(scope, key) for key in ("stack", "sense", "charge", "discharge")}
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
        self._listed = sorted(self.relays.values())
        self.proved: dict[int, str] = {}
        """The job that a relay has been seen to do."""
        self._pins = [*dict.fromkeys((self.family.sense, self.family.load_pin, *relays.meter_to))]
        self._zero: dict[str, float] = {}
        self._responses: dict[tuple[tuple[int, ...], float], Response] = {}

    def say(self, key: str, status: Status, text: str) -> bool:
        return self._findings.add(f"wiring.{key}", status, text)

    def start(self) -> None:
        """The cells go on at 0 V, and what the scope shows then is its zero."""
        cells, wiring = self.bench.cells, self.wiring.cells
        cells.configure(wiring.channels, wiring.current_limit)
        cells.set_output(wiring.channels, True)
        for probe in self.probes.values():
            self.bench.scope.show(probe.channel, -SCREEN, SCREEN, probe.probe)
        self._zero = self._glance()

    def look(self) -> Seen:
        return {key: (volts - self._zero[key]) / LEVEL for key, volts in self._glance().items()}

    def hold(self, *relays: int) -> None:
        self.bench.relays.set_energised(relays)

    def set_cells(self, levels: Mapping[str, float]) -> None:
        """Cells that are not named go to 0 V first."""
        settle = 2 * self.sources.settle_seconds(self.family.cell_inputs[0])
        for step in ({name: 0.0 for name in self.family.cell_inputs if name not in levels}, levels):
            self.sources.set(step)
            self.bench.clock.sleep(settle)

    def raise_alone(self, cell: int) -> None:
        self.set_cells({})
        self.sources.guard.admit({cell_input(cell): -LEVEL})
        self.set_cells({cell_input(cell): LEVEL})

    def channel(self, cell: int) -> int:
        return self.wiring.cells.channels[cell - 1]

    @contextmanager
    def driving(self, port: str, volts: float = LEVEL) -> Iterator[tuple[Smu, int]]:
        """`port` is "sense" or "meter". Where it leads is not known yet, so the guard is asked about every pin."""
        smu, channel = getattr(self.bench, port), getattr(self.wiring, port).channel
        for sign in (-1, 1):
            self.sources.guard.admit(dict.fromkeys(self._pins, sign * LEVEL))
        smu.source_voltage(channel, PIN_RANGE, CURRENT_RANGES[0])
        smu.set_output(channel, True)
        smu.set_level(channel, volts)
        self.bench.clock.sleep(smu.settle_seconds + 0.01)
        yield smu, channel
        smu.set_level(channel, 0.0)
        smu.set_output(channel, False)
        for pin in self._pins:
            self.sources.guard.confirm(pin, None, 0.0)

    def through(self, *relays: int, volts: float = LEVEL) -> Response:
        """The meter as a source. The cells must be at 0 V."""
        if (relays, volts) not in self._responses:
            self.hold(*relays)
            with self.driving("meter", volts):
                reading = self._meter.read_current()
                shorted = reading.limited and abs(reading.volts) < LEVEL / 8
                self._responses[relays, volts] = Response(reading.amps, shorted, self.look())
            self.hold()
        return self._responses[relays, volts]

    def voltage(self, *relays: int) -> float:
        """The meter as a voltmeter."""
        smu, channel = self.bench.meter, self.wiring.meter.channel
        smu.source_current(channel, CURRENT_RANGES[-1], PIN_RANGE)
        # Behind a dead relay, the meter's lead would keep the charge of the last reading.
        self.hold(self.relays["meter_to.GND"])
        self.hold()
        self.hold(*relays)
        smu.set_output(channel, True)
        volts = smu.measure(channel).volts
        smu.set_output(channel, False)
        self.hold()
        return volts

    @contextmanager
    def loading(self, amps: float, *relays: int) -> Iterator[float]:
        """The meter draws this current, and gives its voltage. For use while `driving`, which has asked the guard."""
        smu, channel = self.bench.meter, self.wiring.meter.channel
        smu.source_current(channel, amps, LEVEL)
        self.hold(*relays)
        smu.set_output(channel, True)
        smu.set_level(channel, -amps)
        self.bench.clock.sleep(smu.settle_seconds + CHARGING)
        yield smu.measure(channel).volts
        smu.set_level(channel, 0.0)
        smu.set_output(channel, False)
        self.hold()

    def find(self, job: str, does_it: Callable[[int], bool]) -> bool:
        """Whether any relay does this job. Says which, and that it is a fault if the file names another."""
        listed = self.relays[job]
        if self.proved.get(listed) == job:
            return does_it(listed)
        unproved = [relay for relay in dict.fromkeys((listed, *self._listed)) if relay not in self.proved]
        if (found := next(filter(does_it, unproved), None)) is None:
            return False
        self.relays[job], self.proved[found] = found, job
        if found == listed:
            return self.say(f"relays.{job}", "ok", f"K{found} does its job.")
        mend = f"Move its wires to K{listed}, or write {found} in the file."
        self.say(f"relays.{job}", "fault", f"Swapped relays: K{found} does the job of K{listed}. {mend}")
        return True

    def dead(self, job: str, symptom: str, also: str = "") -> bool:
        text = f"K{self.relays[job]} is dead or its lead is open: {symptom}. Check its contacts and wires{also}."
        return self.say(f"relays.{job}", "fault", text)

    def stuck(self, job: str) -> bool:
        text = f"K{self.relays[job]} is stuck closed, or is wired to NC. Move its wire to NO."
        return self.say(f"relays.{job}", "fault", text)

    def swapped_cells(self, found: Sequence[int]) -> bool:
        """`found` names the cell whose channel is at each place of the stack, from the bottom."""
        actual = {cell: self.channel(source) for cell, source in zip(self.family.stack, found, strict=True)}
        wrong = [
            f"cell {c} is on channel {n}, not {self.channel(c)}" for c, n in actual.items() if n != self.channel(c)
        ]
        mend = f"Move the leads, or write channels = {[actual[cell] for cell in self.family.cells]} in the file."
        return self.say("cells.channels", "fault", f"Swapped cell channels: {'; '.join(wrong)}. {mend}")

    def contacts(self, net: str) -> str:
        """To end a message with: on a board's fixture, every way leads through the board."""
        return f" Check that a board is fitted, and both contacts on {net}." if self.board else ""

    def _glance(self) -> dict[str, float]:
        scope = self.bench.scope
        scope.arm(Trigger(self.probes["sense"].channel, LEVEL / 2, True), 0.0, GLANCE)
        scope.force()
        scope.wait(1.0)
        return {key: float(np.mean(scope.read(probe.channel).volts)) for key, probe in self.probes.items()}
