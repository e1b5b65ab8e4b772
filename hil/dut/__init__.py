"""The unit as a test sees it: cells and pins, whatever instruments are behind them."""

from hil.dut.board.unit import BoardDut
from hil.dut.chip.unit import ChipDut
from hil.dut.pins import STACK, Capture
from hil.dut.unit import PATIENCE, Dut
from hil.parts import Part
from hil.station.bench import Bench

__all__ = ["PATIENCE", "STACK", "BoardDut", "Capture", "Dut", "open_dut"]


def open_dut(bench: Bench, part: Part) -> Dut:
    """The one place that chooses between a chip and a board. It sends nothing yet."""
    return BoardDut(bench, part, part.board) if part.board else ChipDut(bench, part)
