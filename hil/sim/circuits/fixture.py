"""The fixture with a chip in its socket: what joins the emulated instruments to each other."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

from hil.parts import Part, cell_input
from hil.sim.chips import Chip
from hil.sim.circuits.stack import Stack
from hil.sim.circuits.supply_filter import SupplyFilter
from hil.sim.electrical.network import GROUND, Branch, Current, Forced, Solution, solve
from hil.sim.electrical.signal import Attenuated, Signal
from hil.sim.electrical.terminals import Drive, Flow, Trace
from hil.sim.scheduler import Scheduler
from hil.sim.unit import Unit
from hil.station.roles import Wiring

CONTACT_OHMS = 0.1
NODE_FARADS = 60e-12
"""A probe, a relay contact and their wires."""
SCOPE_OHMS = 1e6
TAP_OHMS = 10e3
DRIVEN_OHMS = 5e3
"""A node that looks stiffer than this is held by an SMU, and not by the chip's own pull-up."""
CLAMP_VOLTS = 0.25
"""The Schottky diodes across the ground relay."""
LOOSE = "loose "
"""Starts the name of the node at the end of an open lead."""


class Circuit:
    """`wiring` is the fixture as built, which a station file may describe wrongly."""

    def __init__(self, scheduler: Scheduler, part: Part, unit: Unit, wiring: Wiring) -> None:
        self.wiring = wiring
        self.family = part.family
        self.stack = Stack(
            scheduler, [wiring.cells.channels[cell - 1] for cell in self.family.stack], self._stack_moved
        )
        self.supply_filter: SupplyFilter | None = None
        if self.family.has_supply_pin:
            self.supply_filter = SupplyFilter(scheduler, self.stack.top, wiring.components, self._damage)
        self.drives: dict[str, Drive] = {}
        """The SMU outputs that are on, by the node that they feed."""
        self.energised: frozenset[int] = frozenset()
        self.open_leads: set[str] = set()
        """Of the SMUs, "sense" and "meter": those whose HI lead is off."""
        self.reversed_leads: set[str] = set()
        """Those with HI and LO exchanged."""
        self.grounded_lows: set[str] = set()
        """The SMUs whose LO terminal is joined to earth. The scope earths the bottom of the stack."""
        self._scheduler = scheduler
        self._part = part
        scope = wiring.scope
        self._probes = {"sense": scope.sense, "charge probe": scope.charge, "discharge probe": scope.discharge}
        self._signals = {node: Signal() for node in self._probes}
        self._fixed = self._fixture_branches()
        self._levels = dict.fromkeys((*self.family.inputs, *self.family.pins), 0.0)
        self._solved: list[Branch] = []
        self._positions = {cell_input(cell): position for position, cell in enumerate(self.family.stack)}
        self._middle_tap = len(self.family.halves[self.family.half_of(self.family.stack[0])])
        """The tap between two timer groups, counted from the bottom. With one group, it is the top of the stack."""
        self._gate_amps = 0.0
        """What the loads on regulated gate pins draw while the pins are high."""
        self._solution: Solution | None = None
        self._flows: dict[str, Flow] = {}
        self._returns: dict[str, str] = {}
        """The node that an SMU's LO terminal is on, if not the bottom of the stack."""
        self.insert(unit)

    def insert(self, unit: Unit) -> None:
        """Put another chip into the socket."""
        self._empty = False
        values = self.wiring.components
        lags = dict.fromkeys(self.family.cell_inputs, values.cell_ohms * values.cell_farads)
        lags[self.family.sense] = values.sense_ohms * values.sense_farads
        self.chip = Chip(self._scheduler, self._part, unit, lags)
        self.chip.outputs_changed = self._settle
        self._levels = dict.fromkeys(self._levels, 0.0)
        self.chip.evaluate()

    def remove_chip(self) -> None:
        """Leave the socket empty. The chip that was in it sees nothing more."""
        self._empty = True
        self._settle()

    def set_temperature(self, celsius: float) -> None:
        self.chip.set_temperature(celsius)
        self._settle()

    def smu(self, instrument: str) -> "SmuTerminals":
        ports = {"sense": self.wiring.sense, "meter": self.wiring.meter}
        return SmuTerminals(self, {port.channel: node for node, port in ports.items() if port.instrument == instrument})

    def drive(self, node: str, drive: Drive | None) -> None:
        if drive:
            self.drives[node] = drive
        else:
            self.drives.pop(node, None)
        self._settle(drive.tau if drive else 0.0)

    def ground_low(self, node: str, grounded: bool) -> None:
        if grounded != (node in self.grounded_lows):
            self.grounded_lows ^= {node}
            self._settle()

    def flow(self, node: str) -> Flow:
        if self._solution is None:
            self._settle()
        return self._flows.get(node, Flow(0.0, 0.0, False))

    def trace(self, channel: int) -> Trace:
        if channel == self.wiring.scope.stack.channel:
            return Attenuated(self.stack.top, self.wiring.scope.stack.probe)
        for node, probe in self._probes.items():
            if probe.channel == channel:
                return Attenuated(self._probed(node), probe.probe)
        return Signal()

    def move_contacts(self, energised: frozenset[int]) -> None:
        self.energised = energised
        self._fixed = self._fixture_branches()
        self.chip.open_wires = self._open_wires()
        self._settle()
        self.chip.evaluate()

    def _probed(self, node: str) -> Trace:
        return self._signals[node]

    def _damage(self, cause: str) -> None:
        if not self._empty and not self.chip.damage:
            self.chip.damage.append(cause)
            self.chip.evaluate()

    def _open_wires(self) -> frozenset[int]:
        return frozenset(cell for cell, relay in enumerate(self.wiring.relays.open_wire, 1) if relay in self.energised)

    def _fixture_branches(self) -> list[Branch]:
        relays, values, family = self.wiring.relays, self.wiring.components, self.family
        contacts = [("GND", GROUND, relays.open_ground not in self.energised)]
        load_pin, load_lead = family.load_pin, f"{family.load_pin} lead"
        has_load_lead = family.has_load_pin and load_pin in relays.meter_to
        for pin, relay in relays.meter_to.items():
            contacts.append(("meter", load_lead if has_load_lead and pin == load_pin else pin, relay in self.energised))
        contacts.append(("sense", "sense lead", relays.connect_sense in (None, *self.energised)))
        for index, (pin, probe) in enumerate(zip(family.pins, ("charge probe", "discharge probe"), strict=True)):
            contacts.append((pin, probe, not (relays.open_probes and relays.open_probes[index] in self.energised)))
        branches = [Branch("sense lead", family.sense, values.sense_ohms or CONTACT_OHMS)]
        branches += [Branch(node, GROUND, SCOPE_OHMS * probe.probe) for node, probe in self._probes.items()]
        branches.append(Branch("stack", family.supply_pin, values.supply_ohms or CONTACT_OHMS))
        if has_load_lead:
            contacts.append((load_lead, GROUND, relays.meter_to[load_pin] not in self.energised))
            branches.append(Branch(load_lead, load_pin, values.vm_ohms or CONTACT_OHMS))
            branches.append(Branch(load_lead, GROUND, values.vm_bleed_ohms or math.inf))
        if values.pull_down_ohms:
            branches.append(Branch(family.pins[0], GROUND, values.pull_down_ohms))
        return branches + [Branch(a, b, CONTACT_OHMS if closed else math.inf) for a, b, closed in contacts]

    def _tap_branches(self) -> list[Branch]:
        """The ways by which the meter can reach into the stack."""
        relays, taps = self.wiring.relays, list(itertools.accumulate(self.stack.targets))
        if not relays.open_wire:
            ohms = self.wiring.components.cell_ohms or CONTACT_OHMS
            return [Branch(pin, GROUND, ohms, tap) for pin, tap in zip(self.family.file.pins.taps, taps, strict=False)]
        opened = [tap for tap, relay in zip(taps, relays.open_wire, strict=True) if relay in self.energised]
        return [Branch("TAPS", GROUND, TAP_OHMS, volts) for volts in opened]

    def _lead_branches(self) -> list[Branch]:
        """The SMUs' leads that are open, and their LO terminals that are earthed."""
        earthed = [low for node, low in self._returns.items() if node in self.grounded_lows]
        loose = [Branch(LOOSE + node, GROUND, math.inf) for node in self.open_leads]
        return loose + [Branch(low, GROUND, CONTACT_OHMS) for low in earthed]

    def _stack_moved(self, tau: float) -> None:
        if self.supply_filter:
            self.supply_filter.stack_moved()
        self._cells_moved(tau)

    def _cells_moved(self, tau: float) -> None:
        # Regulated gates do not follow the cells, so most steps of a ramp need no new solution.
        if self.family.has_regulated_gates and self.chip.branches(self.stack.top.target) == self._solved:
            self._solution = None
            self._tell_chip(self._cell_levels(0.0, 0.0), lambda _: tau)
        else:
            self._settle(tau)

    def _settle(self, tau: float = 0.0) -> None:
        """Something changed, with this time constant: send every node toward its new steady state."""
        self._solution = solution = self._solve()
        volts, now = solution.volts, self._scheduler.time

        def time_constant(node: str) -> float:
            return max(tau, solution.ohms.get(node, 0.0) * NODE_FARADS)

        for node, signal in self._signals.items():
            if abs(volts[node] - signal.target) > 1e-6 or signal.segment.tau > 0.1:
                signal.move(now, volts[node], time_constant(node))
        ground = volts["GND"]
        self._gate_amps = self._amps_from_high_gates(volts.__getitem__)
        levels = self._cell_levels(ground, self._top_drop(volts.__getitem__))
        levels |= {pin: volts[pin] - ground for pin in (self.family.sense, self.family.load_pin)}
        # Only the meter can drive a gate pin past its rating.
        for pin in self.family.pins:
            levels[pin] = volts[pin] - ground if self._meter_drives(pin) else 0.0
        self._tell_chip(levels, time_constant)

    def _meter_drives(self, pin: str) -> bool:
        return "meter" in self.drives and self.wiring.relays.meter_to.get(pin) in self.energised

    def _amps_from_high_gates(self, volts: Callable[[str], float]) -> float:
        high = [each for each in self._solved if each.a in self.family.pins and each.b == GROUND]
        return sum((each.volts - volts(each.a)) / each.ohms for each in high)

    def _top_drop(self, volts: Callable[[str], float]) -> float:
        """Across the resistor in front of the supply pin, if the chip measures its top cell at that pin."""
        return 0.0 if self.family.has_supply_pin else volts("stack") - volts(self.family.supply_pin)

    def _middle_drop(self) -> float:
        """Across the resistor in the lead of the tap between two timer groups."""
        if not self.chip.unit.chip.lower_half_from_vc5 or self._empty:
            return 0.0
        supply = sum(current.amps for current in self.chip.currents(self.stack.top.target))
        return (supply + self._gate_amps) * self.wiring.components.middle_ohms

    def _cell_levels(self, ground: float, drop: float) -> dict[str, float]:
        volts = list(self.stack.targets)
        volts[0] -= ground
        volts[-1] -= drop
        if len(self.family.halves) > 1:
            middle, shift = self._middle_tap, self._middle_drop()
            volts[middle - 1] -= shift
            volts[middle] += shift
        return {cell_input(cell): level for cell, level in zip(self.family.stack, volts, strict=True)}

    def _tell_chip(self, levels: dict[str, float], time_constant: Callable[[str], float]) -> None:
        changed = [name for name, volts in levels.items() if abs(volts - self._levels.get(name, math.inf)) > 1e-5]
        self._levels |= {name: levels[name] for name in changed}
        if self._empty:
            return
        self._judge_levels(changed)
        taus = {name: time_constant(name) for name in changed if name in self.chip.inputs}
        for name in taus.keys() & self._positions.keys():
            # A cell that is still on its way keeps its own pace.
            taus[name] = self.stack.tau_left(self._positions[name]) or taus[name]
        if taus:
            self.chip.see(self._levels, taus)

    def _judge_levels(self, changed: list[str]) -> None:
        """Damage the chip if the levels that its inputs are heading for break a rating."""
        self.chip.stress(self._levels, changed)
        inputs, sense = self.chip.inputs, self.family.sense
        if sense in changed and self._solution and self._solution.ohms[sense] < DRIVEN_OHMS:
            # An SMU arrives long before cells that are still on their way.
            cells = {cell: inputs[cell].signal.at(self._scheduler.time) for cell in self.family.cell_inputs}
            self.chip.stress(self._levels | cells, [sense])

    def _solve(self) -> Solution:
        supply = self.stack.top.target
        self._solved = [] if self._empty else self.chip.branches(supply)
        branches = self._fixed + self._solved + self._tap_branches() + self._lead_branches()
        # Each source holds its level or sits at its limit, and one going over changes what the others see.
        limited: dict[str, float] = {}
        clamp: list[Forced] = []
        while True:
            forced, currents = (
                [Forced("stack", GROUND, supply), *clamp],
                [] if self._empty else self.chip.currents(supply),
            )
            rows = {}
            for node, drive in self.drives.items():
                level, low = limited.get(node, drive.level), self._returns.get(node, GROUND)
                if (drive.function == "volts") != (node in limited):
                    rows[node] = len(forced)
                    forced.append(Forced(node, low, level))
                else:
                    currents.append(Current(low, node, level))
            solution = solve(branches, currents, forced)
            self._flows = {}
            over = None
            for node, drive in self.drives.items():
                amps = solution.amps[rows[node]] if node in rows else limited.get(node, drive.level)
                volts = solution.volts[node] - solution.volts[self._returns.get(node, GROUND)]
                self._flows[node] = Flow(volts, amps, node in limited)
                other = amps if drive.function == "volts" else volts
                if node not in limited and abs(other) > drive.limit:
                    over = node, math.copysign(drive.limit, other)
            if over:
                limited[over[0]] = over[1]
            elif not clamp and abs(solution.volts["GND"]) > CLAMP_VOLTS:
                clamp = [Forced("GND", GROUND, math.copysign(CLAMP_VOLTS, solution.volts["GND"]))]
            else:
                return solution


class SmuTerminals:
    def __init__(self, circuit: Circuit, nodes: dict[int, str]) -> None:
        self._circuit = circuit
        self._nodes = nodes

    def drive(self, channel: int, drive: Drive | None) -> None:
        if channel in self._nodes:
            if drive and self._nodes[channel] in self._circuit.reversed_leads:
                drive = replace(drive, level=-drive.level)
            self._circuit.drive(self._node(channel), drive)

    def ground_low(self, channel: int, grounded: bool) -> None:
        """Join this channel's LO terminal to earth, or let it float."""
        if channel in self._nodes:
            self._circuit.ground_low(self._nodes[channel], grounded)

    def flow(self, channel: int) -> Flow:
        flow = self._circuit.flow(self._node(channel))
        if self._nodes.get(channel) in self._circuit.reversed_leads:
            return Flow(-flow.volts, -flow.amps, flow.limited)
        return flow

    def _node(self, channel: int) -> str:
        node = self._nodes.get(channel, "")
        return LOOSE + node if node in self._circuit.open_leads else node
