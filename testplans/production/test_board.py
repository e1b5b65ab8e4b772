"""An assembled board. The quickest tests go first, and the one that removes the power goes last."""

import pytest

from hil import Check
from hil.measure.board import (
    BoardDut,
    board_overcharge,
    board_overcurrent,
    board_overdischarge,
    board_sleep,
    board_start,
)

pytestmark = pytest.mark.unit("board")


def test_board_starts(dut: BoardDut, check: Check) -> None:
    """Both gates are driven fully on."""
    check.each(board_start(dut))


def test_board_overcurrent(dut: BoardDut, check: Check) -> None:
    """Both MOSFETs conduct. Each level trips in time and within its limits, which gives the trip currents."""
    check.each(board_overcurrent(dut))


def test_board_overdischarge(dut: BoardDut, check: Check) -> None:
    """Every cell trips and is released within its limits, and the discharge MOSFET then blocks a load."""
    check.each(board_overdischarge(dut))


def test_board_overcharge(dut: BoardDut, check: Check) -> None:
    """The supply current. Every cell trips and is released within its limits, and the charge MOSFET then blocks."""
    check.each(board_overcharge(dut))


def test_board_sleep(dut: BoardDut, check: Check) -> None:
    """The sleep current."""
    check.each(board_sleep(dut))
