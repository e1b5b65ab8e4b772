"""hil sim serve: the virtual bench as a process of its own, with a station file that leads to it."""

from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from hil.cli import options
from hil.errors import InputError, StoreError
from hil.files.userfile import read_toml
from hil.parts import load_part
from hil.printable import printable
from hil.results.files import write_atomic
from hil.runner.setup import virtual_bench, virtual_station
from hil.safety.signals import StopSignals
from hil.sim.ports.server import Server
from hil.station.station_text import station_text


def serve(
    part: options.PartName,
    station_out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write its station file.")],
    limits: options.Limits = None,
    board: options.Board = None,
    sim_dut: options.SimDut = None,
    sim_bench: options.SimBench = None,
) -> None:
    chip = load_part(part, limits, board)
    virtual = virtual_bench(chip, sim_bench, sim_dut)
    if station_out.is_file() and station_out.stat().st_size and not _is_simulated(station_out):
        raise InputError(f"{station_out} is not a simulated station's file, so it is left alone. Give another name.")
    with closing(Server(virtual.scheduler, virtual.emulators)) as server, StopSignals().caught():
        with suppress(KeyboardInterrupt):
            try:
                write_atomic(station_out, station_text(virtual_station(virtual, server.resources), chip.family))
            except StoreError as error:
                raise InputError(f"--station-out: {error}") from None
            print(printable(f"A simulated {chip.name} is on the virtual {virtual.kind} bench. Stop it with Ctrl-C."))
            with_board = f' --board "{board}"' if board else ""
            print(printable(f'Test it with: hil run {part} --station "{station_out}"{with_board}'), flush=True)
            server.serve_forever()
        damage = ", ".join(virtual.circuit.chip.damage) or "none"
        print(f"Stopped. Outputs: {'ON' if virtual.outputs_on else 'off'}. Ratings exceeded: {damage}.")


def _is_simulated(path: Path) -> bool:
    try:
        return read_toml(path).get("simulated") is True
    except InputError:
        return False
