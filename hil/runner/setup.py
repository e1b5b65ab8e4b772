"""What the user asked for, and the station that it opens. The only place that knows of simulation."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from hil.errors import InputError
from hil.files.userfile import unknown
from hil.parts import Part, load_part
from hil.results.store import Store
from hil.runner.run import RunOptions
from hil.runner.sweep import load_sweep
from hil.runner.tester import Tester
from hil.safety.watchdog import Watchdog
from hil.station import watchdog_process
from hil.station.bench import Bench
from hil.station.fixture import load_station_for
from hil.station.locks import holding
from hil.station.station_file import InstrumentEntry, Station
from hil.station.wiring import BENCHES
from instruments.connector import Connector

if TYPE_CHECKING:
    from hil.sim.bench import VirtualBench


@dataclass(frozen=True)
class Setup:
    part: str
    sim: bool = False
    station: Path | None = None
    limits: Path | Sequence[Path] | None = None
    sim_dut: Path | None = None
    sim_bench: str | None = None
    out: Path = Path("reports")
    log_traffic: bool = False
    allow_expired_calibration: str | None = None
    board: Path | None = None
    sweep: Path | None = None
    temperatures: str | None = None
    repeats: int | None = None


@contextmanager
def open_tester(setup: Setup) -> Iterator[Tester]:
    """Reads and checks every file. Nothing is connected or powered until a unit is tested."""
    if setup.sim == (setup.station is not None):
        raise InputError(
            "Choose one bench: --sim for the virtual bench, or --station FILE for real instruments."
            + (" Both were given." if setup.sim else "")
        )
    part = load_part(setup.part, setup.limits, setup.board)
    swept = (setup.sweep, setup.temperatures, setup.repeats)
    sweep = load_sweep(part, *swept) if swept != (None, None, None) else None
    options = RunOptions(None, setup.log_traffic, setup.allow_expired_calibration, sweep)
    if setup.station is None:
        # This bench dies with the process and no other can reach it, so it needs no watchdog and no locks.
        with virtual_tester(part, virtual_bench(part, setup.sim_bench, setup.sim_dut), setup.out, options) as tester:
            yield tester
        return
    if setup.sim_dut or setup.sim_bench:
        raise InputError("--sim-dut and --sim-bench describe the virtual bench. Use them with --sim, or remove them.")
    station = load_station_for(setup.station, part)
    with holding(station), closing(Watchdog(watchdog_process.__name__, station, setup.out)) as watchdog:
        bench = Bench(station)
        with Store.open(setup.out) as store, closing(bench):
            yield Tester(part, bench, store, setup.out, replace(options, watchdog=watchdog))


@contextmanager
def open_lot_tester(
    setup: Setup, lot: str, population: Path | None
) -> Iterator[tuple[Tester, Callable[[str], None] | None]]:
    """Also gives what puts the unit with a serial into a virtual socket. On a station, a person does that."""
    if not setup.sim or setup.station:
        if population and setup.station:
            raise InputError("--sim-lot describes a virtual lot. Use it with --sim, or remove it.")
        with open_tester(setup) as tester:
            yield tester, None
        return
    from hil.sim.population import Population

    part = load_part(setup.part, setup.limits, setup.board)
    units, virtual = Population(part, lot, population), virtual_bench(part, setup.sim_bench, setup.sim_dut)

    def insert(serial: str) -> None:
        virtual.scheduler.sleep(2.0)  # a change of units, in which the fixture discharges
        virtual.circuit.insert(units.unit(serial))

    with virtual_tester(part, virtual, setup.out, RunOptions(log_traffic=setup.log_traffic)) as tester:
        yield tester, insert


def virtual_bench(part: Part, sim_bench: str | None, sim_dut: Path | None) -> "VirtualBench":
    from hil.sim.bench import VirtualBench
    from hil.sim.unit import load_unit, typical_unit

    kind = (sim_bench or "keysight").lower()
    if kind not in BENCHES:
        raise InputError(f"--sim-bench: {unknown('bench', kind, BENCHES)}")
    return VirtualBench(part, load_unit(part, sim_dut) if sim_dut else typical_unit(part), kind)


def virtual_station(virtual: "VirtualBench", resources: Mapping[str, str]) -> Station:
    instruments = {
        name: InstrumentEntry(driver=emulator.driver, resource=resources[name], options=virtual.wiring.options(name))
        for name, emulator in virtual.emulators.items()
    }
    return Station(name=f"virtual-{virtual.kind}", simulated=True, instruments=instruments, wiring=virtual.wiring)


@contextmanager
def virtual_tester(
    part: Part, virtual: "VirtualBench", out: Path, options: RunOptions | None = None
) -> Iterator[Tester]:
    """The same drivers, on ports that lead to emulators and a clock that they share."""
    from hil.sim.ports.visa import VirtualPorts

    with closing(VirtualPorts(virtual.scheduler, virtual.emulators)) as ports:
        connector = Connector(virtual.clock, ports.visa, ports.open_serial)
        bench = Bench(virtual_station(virtual, ports.resources), connector)
        with Store.open(out) as store, closing(bench):
            yield Tester(part, bench, store, out, options or RunOptions())
