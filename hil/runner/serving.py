"""The virtual bench as a process of its own, with a station file that leads to it."""

from contextlib import closing, suppress
from pathlib import Path

from hil.errors import InputError, StoreError
from hil.files.userfile import read_toml
from hil.parts import load_part
from hil.printable import printable
from hil.results.files import write_atomic
from hil.runner.setup import Setup, virtual_bench, virtual_station
from hil.safety.signals import StopSignals
from hil.sim.server import Server
from hil.station.station_text import station_text


def serve(setup: Setup, station_out: Path) -> None:
    part = load_part(setup.part, setup.limits, setup.board)
    virtual = virtual_bench(part, setup)
    if station_out.is_file() and station_out.stat().st_size and not _is_simulated(station_out):
        raise InputError(f"{station_out} is not a simulated station's file, so it is left alone. Give another name.")
    with closing(Server(virtual.scheduler, virtual.emulators)) as server, StopSignals().caught():
        with suppress(KeyboardInterrupt):
            try:
                write_atomic(station_out, station_text(virtual_station(virtual, server.resources), part.family))
            except StoreError as error:
                raise InputError(f"--station-out: {error}") from None
            print(printable(f"A simulated {part.name} is on the virtual {virtual.kind} bench. Stop it with Ctrl-C."))
            board = f' --board "{setup.board}"' if setup.board else ""
            print(printable(f'Test it with: hil run {setup.part} --station "{station_out}"{board}'), flush=True)
            server.serve_forever()
        damage = ", ".join(virtual.circuit.chip.damage) or "none"
        print(f"Stopped. Outputs: {'ON' if virtual.outputs_on else 'off'}. Ratings exceeded: {damage}.")


def _is_simulated(path: Path) -> bool:
    try:
        return read_toml(path).get("simulated") is True
    except InputError:
        return False
