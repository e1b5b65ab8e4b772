"""A virtual circuit that a test drives directly, with no instruments and no tester."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from hil.parts import load_part
from hil.sim.bench import VirtualBench
from hil.sim.electrical.terminals import Drive
from hil.sim.traits import ChipTraits
from hil.sim.unit import typical_unit

EXAMPLES = Path(__file__).parents[2] / "examples"
CELL_TAU = 2e-3
BARE = {"pack_farads": 0, "parallel_farads": 0}
"""A board with no capacitor on P-."""


def board(name="HM8250A", pull_down=1e6, **keys):
    """The example board, with these keys of its file changed."""
    text = (EXAMPLES / f"{name.lower().removesuffix('-b')}-board.toml").read_text(encoding="utf-8")
    text = re.sub(r"(\[pull_down\].*\nohms) = \S+", rf"\1 = {pull_down}", text)
    if name == "HM8250A":
        keys = {"leakage_amps": 50e-6} | keys
    for key, value in keys.items():
        text, found = re.subn(rf"(?m)^{key} = (\[.*?\]|\S+)", f"{key} = {value}", text)
        assert found == 1, key
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "board.toml")
        path.write_text(text, encoding="utf-8")
        return load_part(name, board=path)


class Rig:
    def __init__(self, part, seed=0, defects=(), values=None, **traits):
        """A typical unit. Its MOSFETs leak almost nothing, and its pull-down is exactly that of the board file."""
        unit = typical_unit(part, seed, frozenset(defects))
        exact = {"I_LEAK_C": 1e-9, "I_LEAK_D": 1e-9} if part.board else {}
        if part.board and part.board.pull_down:
            exact["I_PULL"] = 12 / (part.board.pull_down.ohms + unit.values["R_CO", None])
        for symbol, value in (exact | (values or {})).items():
            unit = unit.with_value(symbol, value)
        bench = VirtualBench(part, replace(unit, chip=ChipTraits(**traits)))
        self.circuit, self.scheduler, self.relays = bench.circuit, bench.scheduler, bench.wiring.relays
        self.chip = bench.circuit.chip
        self.circuit.ground_low("sense", False)
        self._channels = range(1, len(part.family.cells) + 1)

    def sleep(self, seconds):
        end = self.scheduler.time + seconds
        assert not all(self.scheduler.step(end) for _ in range(500)), "the circuit oscillates"

    def set_cells(self, volts, *channels):
        """All of them, if no channel is named. None switches them off."""
        for channel in channels or self._channels:
            self.circuit.stack.drive(channel, None if volts is None else Drive("volts", volts, 0.1, CELL_TAU))

    def ramp_up(self, volts=3.5):
        """P- is held at 0 V meanwhile, since the chip would otherwise stay in overdischarge."""
        if "P-" in self.relays.meter_to:
            self.meter("P-", 0.0, 10e-3)
        for level in np.linspace(0, volts, 36)[1:]:
            self.set_cells(float(level))
            self.sleep(0.1)
        self.sleep(2)
        self.circuit.drive("meter", None)
        self.circuit.move_contacts(frozenset())
        assert not self.chip.damage
        return self

    def without_clamp(self):
        """The fixture's diode on P- is on the second contact there."""
        self.circuit.lifted.add("kelvin P-")
        return self

    def meter(self, net, volts, limit):
        """On GND, the ground relay opens, so that the meter is the ammeter."""
        opened = [self.relays.open_ground] if net == "GND" else []
        self.circuit.move_contacts(frozenset([self.relays.meter_to[net], *opened]))
        self.circuit.drive("meter", Drive("volts", volts, limit, 1e-5))

    def until_low(self, gate):
        """Stop at the moment when the chip turns this gate off: 0 for charge, 1 for discharge."""
        deadline = self.scheduler.time + 5
        while self.chip.pins_high[gate]:
            assert self.scheduler.step(deadline)

    def record(self, ages, read):
        """What `read` gives at each of these times from now."""
        start, values = self.scheduler.time, []
        for age in ages:
            self.scheduler.run_until(start + float(age))
            values.append(read())
        return np.array(values)
