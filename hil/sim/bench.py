"""A whole virtual bench: a chip, its fixture and a set of emulated instruments on one clock."""

import random
from collections.abc import Callable
from importlib import import_module

from hil.errors import InputError
from hil.files.userfile import unknown
from hil.parts import Part
from hil.sim.circuits.board import BoardCircuit
from hil.sim.circuits.fixture import Circuit
from hil.sim.climate import Climate
from hil.sim.emulators.base import Emulator
from hil.sim.faults import Saboteur
from hil.sim.scheduler import HostClock, Scheduler
from hil.sim.unit import Unit
from hil.station.roles import Wiring
from hil.station.wiring import bench_wiring, standard_drivers


def emulator_of(driver: str) -> Callable[..., Emulator]:
    """Its module is named after the driver."""
    module = import_module(f"hil.sim.emulators.{driver.replace('-', '_')}")
    classes = [each for each in vars(module).values() if isinstance(each, type) and issubclass(each, Emulator)]
    return next(each for each in classes if getattr(each, "driver", None) == driver)


class VirtualBench:
    def __init__(self, part: Part, unit: Unit, kind: str = "keysight", built: Wiring | None = None) -> None:
        """`kind` names a standard bench. `built` is a fixture that differs from this bench's station file."""
        self.kind = kind
        self.wiring = bench_wiring(part.family, kind, part.board)
        self.scheduler = scheduler = Scheduler()
        self.clock = HostClock(scheduler, unit.bench.sleep_tick)
        self.circuit = circuit = (BoardCircuit if part.board else Circuit)(scheduler, part, unit, built or self.wiring)
        self.climate = Climate(scheduler, circuit.set_temperature)
        terminals = {"cells": circuit.stack, "scope": circuit, "relays": circuit, "chamber": self.climate}
        terminals |= {smu.instrument: circuit.smu(smu.instrument) for smu in (self.wiring.sense, self.wiring.meter)}
        self.emulators: dict[str, Emulator] = {}
        for name, driver in standard_drivers(kind).items():
            rng, load = random.Random(f"{name} {unit.seed}"), terminals[name]
            self.emulators[name] = emulator_of(driver)(scheduler, rng, load, **self.wiring.options(name))
            self.emulators[name].traits = unit.bench
        if absent := {fault.instrument for fault in unit.faults} - self.emulators.keys():
            raise InputError(f"--sim-dut: faults.instrument: {unknown('instrument', min(absent), self.emulators)}")
        self.saboteurs = [
            Saboteur(emulator, faults)
            for name, emulator in self.emulators.items()
            if (faults := [fault for fault in unit.faults if fault.instrument == name])
        ]

    @property
    def outputs_on(self) -> bool:
        return bool(self.circuit.stack.on or self.circuit.drives or self.circuit.energised)
