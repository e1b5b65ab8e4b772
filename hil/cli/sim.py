"""hil sim"""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli import options as o

app = typer.Typer(no_args_is_help=True, help="The virtual bench.")


@app.command()
def serve(
    part: o.PartName,
    station_out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write its station file.")],
    limits: o.Limits = None,
    sim_dut: o.SimDut = None,
    sim_bench: o.SimBench = None,
) -> None:
    """Run the virtual bench in real time, on loopback, until stopped."""
    from hil.run.serving import serve
    from hil.run.setup import Setup

    serve(Setup(part, sim=True, limits=limits, sim_dut=sim_dut, sim_bench=sim_bench), station_out)
