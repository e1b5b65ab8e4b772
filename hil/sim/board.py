"""The board fixture with an assembled board in it: shunt, two MOSFETs with their body diodes, and the sense wires."""

import itertools
import math

from hil.parts import Part
from hil.parts.board import BLOCK_VOLTS, PACK
from hil.parts.family import cell_input
from hil.parts.fixture import Wiring
from hil.sim.board_assembly import assemble
from hil.sim.circuit import CONTACT_OHMS, SCOPE_OHMS, TAP_OHMS, Circuit
from hil.sim.network import GROUND, Branch, Solution
from hil.sim.scheduler import Scheduler
from hil.sim.unit import Unit

GATE_THRESHOLD = 1.1
BODY_VOLTS, BODY_OHMS = 0.5, 0.1
CLAMP_VOLTS = 0.6
"""Of the diode between two neighbouring cell inputs."""
CLAMP_AMPS = 1e-3
"""The most that it survives."""
UNHARMED = -0.29
"""Stands for a clamped input, where the chip's ratings are judged."""
SOURCES = (PACK, "SHUNT")
"""Of the charge and the discharge MOSFET. Their drains are joined."""


class BoardCircuit(Circuit):
    """The node GND is the board's B-. Gates and P- have no capacitance of their own."""

    def __init__(self, scheduler: Scheduler, part: Part, unit: Unit, wiring: Wiring) -> None:
        assert part.board
        self.board = part.board
        self.lifted: set[str] = set()
        """The fixture's contacts that miss the board: a net's name, or "kelvin " and the name for its second one."""
        self.crossed: int | None = None
        """The fixture's leads to this tap and the next have changed places."""
        self._assembly = assemble(part, unit)
        self._on, self._forward = [False, False], [False, False]
        super().__init__(scheduler, part, unit, wiring)

    def insert(self, unit: Unit) -> None:
        self._assembly = assemble(self._part, unit)
        self._returns = {"sense": "sense return"}
        self._fixed = self._fixture_branches()
        super().insert(self._assembly.unit)

    def _open_wires(self) -> frozenset[int]:
        return frozenset(self.family.stack[tap - 1] for tap in self._open_taps())

    def _open_taps(self) -> list[int]:
        taps = range(1, len(self.family.cells))
        return [tap for tap in taps if tap == self._assembly.open_tap or f"B{tap}" in self.lifted]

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
            contacts.append(("meter", net, relay in energised and touches(contact)))
        probes = {"discharge probe": PACK}
        if family.pins[0] in self.board.test_points:
            probes = dict(zip(("charge probe", "discharge probe"), family.pins, strict=True))
        for (probe, net), relay in itertools.zip_longest(probes.items(), relays.open_probes):
            contacts.append((net, probe, relay not in energised and touches(net)))
        branches = [Branch(a, b, CONTACT_OHMS if closed else math.inf) for a, b, closed in contacts]
        branches += [Branch(node, GROUND, SCOPE_OHMS * probe.probe) for node, probe in self._probes.items()]
        branches.append(Branch("SHUNT", "GND", made.shunt_ohms))
        branches.append(Branch(family.pins[0], PACK, made.pull_down_ohms))
        filters = self.board.filters
        branches.append(Branch("stack", "VCC" if self.board.shunt else "VDD", filters.cell_ohms))
        branches.append(Branch(family.sense, "SHUNT" if self.board.shunt else PACK, filters.sense_ohms))
        return branches + ([Branch("VM", PACK, 1e3)] if self.board.shunt else [])

    def _tap_branches(self) -> list[Branch]:
        """The meter's ways into the stack, and the MOSFETs as they stand."""
        branches = [
            Branch(f"B{tap}", GROUND, TAP_OHMS, volts)
            for tap, volts in enumerate(self._taps()[1:-1], 1)
            if self.wiring.relays.meter_to[f"B{tap}"] in self.energised and f"B{tap}" not in self.lifted
        ]
        for source, fet, on, forward in zip(SOURCES, self._assembly.mosfets, self._on, self._forward, strict=True):
            conducts = fet.state == "shorted" or (on and fet.state == "good")
            ohms = fet.on_ohms if conducts else BLOCK_VOLTS / max(fet.leakage_amps, 1e-12)
            branches.append(Branch(source, "DRAIN", math.inf if fet.state == "unsoldered" else ohms))
            if forward and fet.state != "unsoldered":
                branches.append(Branch(source, "DRAIN", BODY_OHMS, BODY_VOLTS))
        return branches

    def _solve(self) -> Solution:
        # Where two sources fight, the weaker one must be the first to give way.
        self.drives = dict(sorted(self.drives.items(), key=lambda item: -item[1].limit))
        # With nothing to discharge it, a gate stays on when CO lets go.
        undrained = self.board.pull_down and math.isinf(self._assembly.pull_down_ohms)
        held = bool(undrained and self._on[0] and self.family.pins[0] not in self.board.test_points)
        self._on, self._forward = list(self.chip.pins_high), [False, False]
        for _ in range(8):
            solution = super()._solve()
            volts = solution.volts
            on = [volts[pin] - volts[end] > GATE_THRESHOLD for pin, end in zip(self.family.pins, SOURCES, strict=True)]
            on[0] |= held
            forward = [volts[end] - volts["DRAIN"] > BODY_VOLTS for end in SOURCES]
            if (on, forward) == (self._on, self._forward):
                break
            self._on, self._forward = on, forward
        return solution

    def _taps(self) -> list[float]:
        """At the board's connector, from B0 up."""
        return _exchanged([0.0, *itertools.accumulate(self.stack.targets)], self.crossed)

    def _cell_levels(self, ground: float, drop: float) -> dict[str, float]:
        pins = _exchanged(self._taps(), self._assembly.swapped_tap)
        pins[0], pins[-1] = ground, pins[-1] - drop
        for tap in self._open_taps():
            # The chip's own dividers hold a loose input half way between its neighbours.
            pins[tap] = (pins[tap - 1] + pins[tap + 1]) / 2
        levels = {}
        for cell, (below, above) in zip(self.family.stack, itertools.pairwise(pins), strict=True):
            amps = max(below - above - CLAMP_VOLTS, 0.0) / (2 * self.board.filters.cell_ohms)
            self.stack.loads[self.wiring.cells.channels[cell - 1]] = amps + self.chip.supply_amps(max(pins[-1], 0.0))
            levels[cell_input(cell)] = above - below if amps > CLAMP_AMPS else max(above - below, UNHARMED)
        return levels


def _exchanged(taps: list[float], tap: int | None) -> list[float]:
    if tap:
        taps[tap], taps[tap + 1] = taps[tap + 1], taps[tap]
    return taps
