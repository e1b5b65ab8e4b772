"""hil sim"""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli import options
from hil.cli.output import print_json, print_lines

app = typer.Typer(no_args_is_help=True, help="The virtual bench.")


@app.command()
def serve(
    part: options.PartName,
    station_out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write its station file.")],
    limits: options.Limits = None,
    board: options.Board = None,
    sim_dut: options.SimDut = None,
    sim_bench: options.SimBench = None,
) -> None:
    """Run the virtual bench in real time, on loopback, until stopped."""
    from hil.runner.serving import serve
    from hil.runner.setup import Setup

    serve(Setup(part, sim=True, limits=limits, board=board, sim_dut=sim_dut, sim_bench=sim_bench), station_out)


@app.command()
def defects(
    part: Annotated[str | None, typer.Argument(metavar="[PART]", help="Only this part's.")] = None,
    board: Annotated[Path | None, typer.Option(metavar="FILE", help="Also this board's defects of assembly.")] = None,
    json: options.Json = False,
) -> None:
    """List the faults that a virtual chip can be given, under `defects` in its --sim-dut file."""
    from hil.parts import load_part, part_names
    from hil.parts.loading import part_of_board
    from hil.sim.defects import defects_of

    found: dict[tuple[str, str], list[str]] = {}
    names = [part] if part else [part_of_board(board)] if board else part_names()
    parts = [load_part(name, board=board) for name in names]
    for each in parts:
        for entry in defects_of(each).items():
            found.setdefault(entry, []).append(each.name)
    if json:
        print_json([{"name": name, "description": text, "parts": names} for (name, text), names in found.items()])
        return
    for (name, text), names in found.items():
        print_lines(f"{name:<38}{text}" + (f" ({', '.join(names)})" if len(names) < len(parts) else ""))
