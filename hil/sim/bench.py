"""A whole virtual bench: a chip, its fixture and a set of emulated instruments on one clock."""

import random
from collections.abc import Mapping
from importlib import import_module

from hil.errors import InputError
from hil.files.userfile import unknown
from hil.parts import Part
from hil.sim.board import BoardCircuit
from hil.sim.circuit import Circuit
from hil.sim.climate import Climate
from hil.sim.emulators.base import Emulator
from hil.sim.faults import Saboteur
from hil.sim.scheduler import HostClock, Scheduler
from hil.sim.unit import Unit
from hil.station.wiring import BENCHES, Wiring, bench_wiring

EMULATORS = {
    "ngi-n83624": "N83624",
    "leacesy-66100": "Leacesy66100",
    "keysight-b2900": "B2902A",
    "keithley-2450": "Keithley2450",
    "keithley-2400": "Keithley2400",
    "keysight-infiniivision": "InfiniiVision",
    "rigol-ds1000z": "DS1054Z",
    "numato-relay": "Numato",
    "watlow-f4t": "F4T",
}
"""By the driver's name, which also names the emulator's module."""


class VirtualBench:
    def __init__(
        self, part: Part, unit: Unit, kind: str | Mapping[str, str] = "keysight", built: Wiring | None = None
    ) -> None:
        """`kind` names one of BENCHES, or is a mix of the same form.

        `built` is a fixture that differs from the manual's, and so from this bench's station file.
        """
        self.kind, models = (kind, BENCHES[kind]) if isinstance(kind, str) else ("mixed", kind)
        self.wiring = bench_wiring(part.family, models, part.board)
        self.scheduler = scheduler = Scheduler()
        self.clock = HostClock(scheduler, unit.bench.sleep_tick)
        self.circuit = circuit = (BoardCircuit if part.board else Circuit)(scheduler, part, unit, built or self.wiring)
        self.climate = Climate(scheduler, circuit.set_temperature)
        terminals = {"cells": circuit.stack, "scope": circuit, "relays": circuit, "chamber": self.climate}
        models = {**models, "chamber": "watlow-f4t"}
        self.emulators: dict[str, Emulator] = {}
        for name, driver in models.items():
            model = getattr(import_module(f"hil.sim.emulators.{driver.replace('-', '_')}"), EMULATORS[driver])
            rng = random.Random(f"{name} {unit.seed}")
            self.emulators[name] = model(scheduler, rng, terminals.get(name) or circuit.smu(name))
            self.emulators[name].traits = unit.bench
        for name in {fault.instrument for fault in unit.faults} - models.keys():
            raise InputError(f"--sim-dut: faults.instrument: {unknown('instrument', name, models)}")
        self.saboteurs = [
            Saboteur(emulator, faults)
            for name, emulator in self.emulators.items()
            if (faults := [fault for fault in unit.faults if fault.instrument == name])
        ]

    @property
    def outputs_on(self) -> bool:
        return bool(self.circuit.stack.on or self.circuit.drives or self.circuit.energised)
