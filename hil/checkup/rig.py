"""The bench as the wiring check drives it: any relay, and only levels that do no harm wherever they land."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from hil.bench.bench import Bench
from hil.bench.meter import CURRENT_RANGES, Meter
from hil.bench.sources import PIN_RANGE, Sources
from hil.checkup.findings import Findings, Status
from hil.parts import Part
from hil.parts.fixture import Probe
from instruments.roles import Smu, Trigger

LEVEL = 0.2
"""Volts. Every pin takes 0.3 V beyond either rail, so this is harmless on the wrong pin, and reversed."""
SCREEN = 0.35
GLANCE = 1e-3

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
        self.bench, self.family, self.wiring = bench, part.family, bench.wiring
        self.sources = Sources(bench, part)
        self._meter = Meter(bench, part, self.sources)
        self._findings = findings
        scope, relays = self.wiring.scope, self.wiring.relays
        self.probes: dict[str, Probe] = {key: getattr(scope, key) for key in ("stack", "sense", "charge", "discharge")}
        self.relays = {"open_ground": relays.open_ground}
        """By job. One that is found on another relay is corrected here, so that the check can go on."""
        self.relays |= {f"meter_to.{pin}": relay for pin, relay in relays.meter_to.items()}
        self.relays |= {f"open_wire (cell {n})": relay for n, relay in enumerate(relays.open_wire, 1)}
        self.relays |= {f"open_probes ({pin})": k for pin, k in zip(self.family.pins, relays.open_probes, strict=False)}
        self.relays |= {} if relays.connect_sense is None else {"connect_sense": relays.connect_sense}
        # A relay that the file does not list may switch something else, so it is never tried.
        self._unproved = sorted(self.relays.values())
        self._pins = [*dict.fromkeys((self.family.sense, *relays.meter_to))]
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

    def find(self, job: str, does_it: Callable[[int], bool]) -> bool:
        """Whether any relay does this job. Says which, and that it is a fault if the file names another."""
        listed = self.relays[job]
        found = next(filter(does_it, dict.fromkeys((listed, *self._unproved))), None)
        if found is None:
            return False
        self.relays[job] = found
        self._unproved = [relay for relay in self._unproved if relay != found]
        if found == listed:
            return self.say(f"relays.{job}", "ok", f"K{found} does its job.")
        mend = f"Move its wires to K{listed}, or write {found} in the file."
        self.say(f"relays.{job}", "fault", f"Swapped relays: K{found} does the job of K{listed}. {mend}")
        return True

    def dead(self, job: str, symptom: str, also: str = "") -> bool:
        text = f"K{self.relays[job]} is dead or its lead is open: {symptom}. Check its contacts and wires{also}."
        return self.say(f"relays.{job}", "fault", text)

    def _glance(self) -> dict[str, float]:
        scope = self.bench.scope
        scope.arm(Trigger(self.probes["sense"].channel, LEVEL / 2, True), 0.0, GLANCE)
        scope.force()
        scope.wait(1.0)
        return {key: float(np.mean(scope.read(probe.channel).volts)) for key, probe in self.probes.items()}
