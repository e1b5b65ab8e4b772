"""The one place that chooses between a chip and a board."""

from hil.dut.board.unit import BoardDut
from hil.dut.chip.unit import ChipDut
from hil.dut.unit import Dut
from hil.parts import Part
from hil.station.bench import Bench


def open_dut(bench: Bench, part: Part) -> Dut:
    """Sends nothing yet."""
    return BoardDut(bench, part, part.board) if part.board else ChipDut(bench, part)
