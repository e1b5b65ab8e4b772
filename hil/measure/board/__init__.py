"""The measurements that only an assembled board has. A copy of the production plan imports these names."""

from hil.dut import BoardDut
from hil.measure.board.steps import (
    board_cells,
    board_overcharge,
    board_overcurrent,
    board_overdischarge,
    board_path,
    board_sleep,
    board_start,
)

board_sense = board_overcurrent

__all__ = ["BoardDut", "board_cells", "board_overcharge", "board_overcurrent", "board_overdischarge", "board_path"]
__all__ += ["board_sense", "board_sleep", "board_start"]
