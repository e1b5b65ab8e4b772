"""An assembled board. Overdischarge goes first, since the supply current needs the pull-down's, which it gives."""

import pytest

from hil import Check
from hil.measure.board import BoardDut, board_cells, board_path, board_sense, board_start

pytestmark = pytest.mark.unit("board")


def test_board_starts(dut: BoardDut, check: Check) -> None:
    check.each(board_start(dut))


def test_board_overdischarge(dut: BoardDut, check: Check) -> None:
    """Every cell trips and releases within its limits, and the discharge MOSFET then blocks a load."""
    check.each(board_cells(dut, dut.family.overdischarge))


def test_board_overcurrent(dut: BoardDut, check: Check) -> None:
    check.each(board_sense(dut))


def test_board_overcharge(dut: BoardDut, check: Check) -> None:
    """Every cell trips and releases within its limits, and the charge MOSFET then blocks a charger."""
    check.each(board_cells(dut, dut.family.overcharge))


def test_board_path(dut: BoardDut, check: Check) -> None:
    """Both MOSFETs conduct. The resistance from B- to P- gives the trip currents."""
    check.each(board_path(dut))
