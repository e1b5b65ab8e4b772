"""A whole virtual bench: a chip, its fixture and a set of emulated instruments on one clock."""

import random

from hil.parts import Part
from hil.parts.fixture import Wiring, standard_wiring
from hil.sim.circuit import Circuit
from hil.sim.emulators.base import Emulator
from hil.sim.emulators.keysight_b2900 import B2902A
from hil.sim.emulators.keysight_infiniivision import InfiniiVision
from hil.sim.emulators.ngi_n83624 import N83624
from hil.sim.emulators.numato_relay import Numato
from hil.sim.scheduler import Scheduler
from hil.sim.unit import Unit


class VirtualBench:
    def __init__(self, part: Part, unit: Unit, kind: str = "keysight", built: Wiring | None = None) -> None:
        """`built` is a fixture that differs from the manual's, and so from this bench's station file."""
        self.kind = kind
        self.wiring = standard_wiring(part.family)
        self.scheduler = scheduler = Scheduler()
        self.circuit = circuit = Circuit(scheduler, part, unit, built or self.wiring)

        def rng(name: str) -> random.Random:
            return random.Random(f"{name} {unit.seed}")

        self.emulators: dict[str, Emulator] = {
            "cells": N83624(scheduler, rng("cells"), circuit.stack),
            "smu": B2902A(scheduler, rng("smu"), circuit.smu("smu")),
            "scope": InfiniiVision(scheduler, rng("scope"), circuit),
            "relays": Numato(scheduler, rng("relays"), circuit),
        }

    @property
    def outputs_on(self) -> bool:
        return bool(self.circuit.stack.on or self.circuit.drives or self.circuit.energised)
