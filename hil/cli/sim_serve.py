"""hil sim serve"""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli import options
from hil.runner import serving
from hil.runner.setup import Setup


def serve(
    part: options.PartName,
    station_out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write its station file.")],
    limits: options.Limits = None,
    board: options.Board = None,
    sim_dut: options.SimDut = None,
    sim_bench: options.SimBench = None,
) -> None:
    serving.serve(Setup(part, sim=True, limits=limits, board=board, sim_dut=sim_dut, sim_bench=sim_bench), station_out)
