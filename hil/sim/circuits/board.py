"""The board fixture with an assembled board in it: its shunt, MOSFETs, capacitors and sense wires."""

import itertools
import math
import random
import re

from hil.parts import Part, cell_input
from hil.parts.board import PACK, PACK_CLAMP_VOLTS
from hil.sim.chips.chip import CHARGER
from hil.sim.circuits.board_assembly import assemble
from hil.sim.circuits.fixture import CLAMP_VOLTS, CONTACT_OHMS, NODE_FARADS, SCOPE_OHMS, TAP_OHMS, Circuit
from hil.sim.circuits.mosfet import GATE_THRESHOLD, MosfetSwitch
from hil.sim.electrical.network import GROUND, Branch, Forced
from hil.sim.electrical.signal import Signal
from hil.sim.electrical.switched import Course, Diode, Layout, Output, SwitchedNetwork
from hil.sim.electrical.terminals import Drive, Flow, Trace
from hil.sim.electrical.transient import Capacitor, NodeTrace, Settling, amps_of
from hil.sim.scheduler import Scheduler
from hil.sim.unit import Unit
from hil.station.roles import Wiring

INPUT_DIODE_VOLTS = 0.6
"""Of the diode between two neighbouring cell inputs."""
INPUT_DIODE_AMPS = 1e-3
"""The most that it survives."""
UNHARMED = -0.29
"""Stands for a clamped input, where the chip's ratings are judged."""
CLAMP_OHMS = 10e6
"""The leakage of the Schottky diodes across the ground relay."""
PACK_CLAMP_OHMS = 1e9
"""That of the Schottky diode from P- to the top of the stack, for a chip whose sense pin is on P-."""
CELL_NOISE = 72e-6
"""Volts rms of one cell's noise that a filter capacitor follows. With 1 µF filters and 10 µF on the supply, means of
the ground current over 20 ms then scatter by 0.3 µA, as ngspice gives for 0.5 mV rms of wideband noise on each cell."""
NOISE_PERIOD = 0.35e-3
"""The noise's charge, divided by this time, is its current at one moment."""
TAPS, FILTERS = "mean of the taps", "cell filters"
"""Two nodes. Seen from B-, the cell filters act as one RC that is fed by the mean of their taps."""


class BoardCircuit(Circuit):
    """The node GND is the board's B-."""

    def __init__(self, scheduler: Scheduler, part: Part, unit: Unit, wiring: Wiring) -> None:
        assert part.board
        self.board = part.board
        self.lifted: set[str] = set()
        """The fixture's contacts that miss the board: a net's name, or "kelvin " and the name for its second one."""
        self.crossed: int | None = None
        """The fixture's leads to this tap and the next have changed places."""
        self._assembly = assemble(part, unit)
        family = part.family
        self._supply_pin = family.supply_pin
        # A chip that measures its top cell at its supply pin has no other filter for that cell.
        self._filter_count = len(family.cells) if family.has_supply_pin else len(family.cells) - 1
        self._pins = list(dict.fromkeys((family.sense, family.load_pin)))
        self._watched = {pin: (pin, "GND") for pin in self._pins}
        """The chip's inputs other than its cells, each with the two nodes that it lies between."""
        if not family.has_regulated_gates:
            self._watched[CHARGER] = family.supply_pin, family.sense
        self._sources = (PACK, "SHUNT" if family.has_load_pin else "GND")
        self._mean_tap = Signal()
        self._outputs: dict[str, Output] = {}
        super().__init__(scheduler, part, unit, wiring)
        self.stack.load = self._cell_amps

    def insert(self, unit: Unit) -> None:
        self._assembly = assemble(self._part, unit)
        self._returns = {"sense": "sense return"}
        self._fixed = self._fixture_branches()
        self._rng = random.Random(f"board noise {unit.seed}")
        self._noise: dict[str, tuple[float, float]] = {}
        self._ground = self._drop = 0.0
        (charge, discharge), (charge_gate, discharge_gate) = self._assembly.mosfets, self.family.pins
        self._switches: list[MosfetSwitch | Diode] = [
            Diode("GND", GROUND, CLAMP_VOLTS),
            Diode(GROUND, "GND", CLAMP_VOLTS),
            MosfetSwitch(charge, charge_gate, self._sources[0], self._charge_follows_at),
            MosfetSwitch(discharge, discharge_gate, self._sources[1], lambda: 0.0),
        ]
        self._pack_clamp = (
            Diode(GROUND, PACK, PACK_CLAMP_VOLTS) if self.family.has_load_pin else Diode(PACK, "stack", CLAMP_VOLTS)
        )
        watched = list(self._watched.values())
        self._network = SwitchedNetwork(self._scheduler, self._capacitors(), self._lay_out, watched, self._tell_courses)
        super().insert(self._assembly.unit)
        self._settle()

    def drive(self, node: str, drive: Drive | None) -> None:
        low, before = self._returns.get(node, GROUND), self._outputs.get(node)
        flow = self._flow(before) if before else Flow(self._network.across(node, low), 0.0, False)
        self._outputs.pop(node, None)
        if drive:
            self._outputs[node] = Output(node, low, drive, self._scheduler.time, flow)
            # Where two sources fight, the weaker one must be the first to give way.
            self._outputs = dict(sorted(self._outputs.items(), key=lambda item: item[1].drive.limit))
        super().drive(node, drive)

    def flow(self, node: str) -> Flow:
        output = self._outputs.get(node)
        if output is None:
            return Flow(0.0, 0.0, False)
        flow = self._flow(output)
        return self._with_noise(node, flow, output.drive.limit) if output.holds_volts and not flow.limited else flow

    def volts(self, node: str, against: str = GROUND) -> float:
        """At this moment."""
        return self._network.across(node, against)

    def _flow(self, output: Output) -> Flow:
        amps = self.volts(amps_of(output.high)) if output.holds_volts else output.value
        return Flow(self.volts(output.high, output.low), amps, bool(output.limited))

    def _with_noise(self, node: str, flow: Flow, limit: float) -> Flow:
        """The cells' noise moves charge in and out of the capacitors, so its mean falls with the time between looks."""
        farads = self._network.coupling(node, "stack") + self._network.coupling(node, TAPS)
        coulombs, now = farads * CELL_NOISE * len(self.family.cells) ** 0.5, self._scheduler.time
        then, before = self._noise.get(node, (-1.0, 0.0))
        self._noise[node] = now, self._rng.gauss(0, 1)
        amps = flow.amps + coulombs * (self._noise[node][1] - before) / max(now - then, NOISE_PERIOD)
        limited = abs(flow.amps + self._rng.gauss(0, coulombs / NOISE_PERIOD)) > limit
        return Flow(flow.volts, min(max(amps, -limit), limit), limited)

    def _probed(self, node: str) -> Trace:
        return NodeTrace(self._network.history, node)

    def _open_wires(self) -> frozenset[int]:
        return frozenset(self.family.stack[tap - 1] for tap in self._open_taps())

    def _open_taps(self) -> list[int]:
        taps = range(1, len(self.family.cells))
        return [tap for tap in taps if tap == self._assembly.open_tap or (self.lifted and f"B{tap}" in self.lifted)]

    def _capacitors(self) -> list[Capacitor]:
        filters, fets = self.board.filters, self.board.mosfets
        supply_farads = filters.vcc_farads if self.family.has_supply_pin else filters.cell_farads
        capacitors = [
            Capacitor(self._supply_pin, "GND", supply_farads),
            Capacitor(FILTERS, "GND", self._filter_count * filters.cell_farads),
            Capacitor(PACK, "stack", self.board.pack_farads),
            Capacitor(*self._sources, fets.parallel_farads + NODE_FARADS),
        ]
        for gate, source in zip(self.family.pins, self._sources, strict=True):
            capacitors.append(Capacitor(gate, source, fets.gate_farads + NODE_FARADS))
        return [capacitor for capacitor in capacitors if capacitor.farads]

    def _fixture_branches(self) -> list[Branch]:
        relays, family, made, energised = self.wiring.relays, self.family, self._assembly, self.energised

        def touches(contact: str) -> bool:
            return contact not in self.lifted

        contacts = [
            ("GND", GROUND, relays.open_ground not in energised and touches("B-")),
            ("sense return", "GND", touches("kelvin B-")),
            ("sense", PACK, relays.kelvin in energised and touches(f"kelvin {PACK}")),
            ("sense", family.sense, relays.connect_sense in energised and touches(family.sense)),
        ]
        for net, relay in relays.meter_to.items():
            contact = {PACK: PACK, "GND": "kelvin B-"}.get(net, f"kelvin {net}")
            if relay in energised and touches(contact):
                contacts.append(("meter", net, True))
        probes = {"discharge probe": PACK}
        if family.pins[0] in self.board.test_points:
            probes = dict(zip(("charge probe", "discharge probe"), family.pins, strict=True))
        for (probe, net), relay in itertools.zip_longest(probes.items(), relays.open_probes):
            contacts.append((net, probe, relay not in energised and touches(net)))
        self._gate_is_probed = (family.pins[0], "charge probe", True) in contacts
        branches = [Branch(a, b, CONTACT_OHMS if closed else math.inf) for a, b, closed in contacts]
        branches += [Branch(node, GROUND, SCOPE_OHMS * probe.probe) for node, probe in self._probes.items()]
        filters = self.board.filters
        branches += [
            Branch("meter", GROUND, math.inf),
            Branch("GND", GROUND, CLAMP_OHMS),
            Branch(family.pins[0], PACK, made.pull_down_ohms),
            Branch(family.pins[1], "GND", math.inf),
            Branch("stack", self._supply_pin, filters.cell_ohms),
            Branch(TAPS, FILTERS, filters.cell_ohms / max(self._filter_count, 1)),
            Branch(family.sense, "SHUNT" if family.has_load_pin else PACK, filters.sense_ohms),
        ]
        if family.has_load_pin:
            branches += [Branch("SHUNT", "GND", made.shunt_ohms), Branch(family.load_pin, PACK, filters.vm_ohms)]
        else:
            branches.append(Branch(PACK, "stack", PACK_CLAMP_OHMS))
        return branches

    def _tap_branches(self) -> list[Branch]:
        """The meter's ways into the stack."""
        routes, taps = self.wiring.relays.meter_to, self._taps(self.stack.targets)
        return [
            Branch(net, GROUND, TAP_OHMS, taps[int(net[1:])])
            for net, relay in routes.items()
            if relay in self.energised and re.fullmatch(r"B\d+", net) and net not in self.lifted
        ]

    def _cells_moved(self, tau: float) -> None:
        if taps := self._taps(self.stack.targets)[1 : self._filter_count + 1]:
            self._mean_tap.move(self._scheduler.time, sum(taps) / len(taps), tau)
        self._settle()

    def _settle(self, tau: float = 0.0) -> None:
        self._judge_pins()
        now, top = self._scheduler.time, self.stack.top
        # While the stack falls, the chip still drives its gates from what is left.
        self._solved = [] if self._empty else self.chip.branches(max(top.target, top.at(now)))
        self._linear = self._fixed + self._solved + self._tap_branches() + self._lead_branches()
        self._network.update()

    def _lay_out(self) -> Layout:
        now = self._scheduler.time
        currents = [] if self._empty else self.chip.currents(self.stack.top.target)
        layout = Layout(list(self._linear), currents, [], [])
        for node, signal in (("stack", self.stack.top), (TAPS, self._mean_tap)):
            layout.forced.append(Forced(node, GROUND, signal.target))
            if abs(left := signal.segment.at(now) - signal.target) > 1e-9:
                layout.settling.append(Settling(node, left, signal.segment.tau))
        for output in self._outputs.values():
            output.add_to(layout, now)
        for switch in self._switches:
            switch.add_to(layout)
        if f"kelvin {PACK}" not in self.lifted:
            self._pack_clamp.add_to(layout)
        return layout

    def _charge_follows_at(self) -> float:
        gate = self.family.pins[0]
        for branch in self._solved:
            if branch.a == gate:
                rail = self.volts(branch.b)
                if branch.b == self._supply_pin:
                    rail = min(rail, self.stack.top.target)
                return GATE_THRESHOLD - rail - branch.volts
        # The charge pin floats. Its probe and its pull-down divide the voltage on P-.
        probe = self.wiring.scope.charge.ohms if self._gate_is_probed else 1e11
        return GATE_THRESHOLD * (1 + probe / self._assembly.pull_down_ohms)

    def _tell_courses(self, courses: list[Course], last: bool) -> None:
        self._judge_pins()
        if last:
            final = self._network.response.final
            self._ground = final("GND")
            self._drop = self._top_drop(final)
            self._gate_amps = self._amps_from_high_gates(final)
        levels = self._cell_levels(self._ground, self._drop)
        taus = {pin: course.tau for pin, course in zip(self._watched, courses, strict=True)}
        heading = {pin: course.target for pin, course in zip(self._watched, courses, strict=True)}
        self._tell_chip(levels | heading, lambda name: taus.get(name, 0.0))

    def _judge_levels(self, changed: list[str]) -> None:
        """Only the cells. A pin may be stopped on its way, so `_judge_pins` judges it by where it really is."""
        cells = {name: self._levels[name] for name in self.family.cell_inputs}
        self.chip.stress(cells, [name for name in changed if name in cells])

    def _judge_pins(self) -> None:
        if self._empty:
            return
        levels = {pin: self.volts(pin, "GND") for pin in self._pins}
        # The chip cannot drive a gate pin past its rating, but P- can pull the charge pin down.
        levels[self.family.pins[0]] = min(self.volts(self.family.pins[0], "GND"), 0.0)
        levels |= {pin: self.volts(pin, "GND") for pin in self.family.pins if self._meter_drives(pin)}
        if any(abs(volts) > 0.25 for volts in levels.values()):
            each = self.volts(self._supply_pin, "GND") / len(self.family.cells)
            self.chip.stress(dict.fromkeys(self.family.cell_inputs, each) | levels, levels)

    def _taps(self, cells: list[float]) -> list[float]:
        """At the board's connector, from B0 up."""
        return _exchanged([0.0, *itertools.accumulate(cells)], self.crossed)

    def _input_volts(self, cells: list[float], ground: float, drop: float) -> list[float]:
        """Between each pair of neighbouring cell inputs, if no diode conducted."""
        pins = _exchanged(self._taps(cells), self._assembly.swapped_tap)
        pins[0], pins[-1] = ground, pins[-1] - drop
        if len(self.family.halves) > 1:
            pins[self._middle_tap] -= self._middle_drop()
        for tap in self._open_taps():
            # The chip's own dividers hold a loose input half way between its neighbours.
            pins[tap] = (pins[tap - 1] + pins[tap + 1]) / 2
        return [above - below for below, above in itertools.pairwise(pins)]

    def _diode_amps(self, position: int, volts: float) -> float:
        """Through the resistors of the taps below and above the cell at this position in the stack."""
        values, middle = self.wiring.components, self._middle_tap
        beside_middle = len(self.family.halves) > 1 and middle in (position, position + 1)
        ohms = values.cell_ohms + (values.middle_ohms if beside_middle else values.cell_ohms)
        return max(-volts - INPUT_DIODE_VOLTS, 0.0) / ohms

    def _cell_levels(self, ground: float, drop: float) -> dict[str, float]:
        levels = [
            volts if volts > 0 or self._diode_amps(position, volts) > INPUT_DIODE_AMPS else max(volts, UNHARMED)
            for position, volts in enumerate(self._input_volts(self.stack.targets, ground, drop))
        ]
        return dict(zip(map(cell_input, self.family.stack), levels, strict=True))

    def _cell_amps(self, position: int) -> float:
        """What the board draws from the cell at this position in the stack, counted from 0."""
        ohms, count = self.board.filters.cell_ohms, self._filter_count
        # The cell feeds the filters of the taps above it. Their shares are those of a step of all the cells.
        share = sum(range(position + 1, count + 1)) / sum(range(1, count + 1)) if count else 0.0
        amps = (self.volts("stack", self._supply_pin) + share * count * self.volts(TAPS, FILTERS)) / ohms
        if self._assembly.swapped_tap or self.crossed:
            amps += self._diode_amps(position, self._input_volts(self.stack.present(), 0.0, 0.0)[position])
        return amps


def _exchanged(taps: list[float], tap: int | None) -> list[float]:
    if tap:
        taps[tap], taps[tap + 1] = taps[tap + 1], taps[tap]
    return taps
