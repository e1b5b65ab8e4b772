"""An assembled board: the tests of the production plan, and then the release rules and the outputs."""

import pytest

from hil import Check
from hil.measure.board.gates import board_output_resistance
from hil.measure.board.rules import board_release_rules
from hil.measure.board.steps import BoardDut
from testplans.production import test_board as production

pytestmark = pytest.mark.unit("board")

test_board_starts = production.test_board_starts
test_board_overcurrent = production.test_board_overcurrent
test_board_overdischarge = production.test_board_overdischarge
test_board_overcharge = production.test_board_overcharge
test_board_sleep = production.test_board_sleep


def test_board_release_rules(dut: BoardDut, check: Check) -> None:
    """What must hold overcharge and overdischarge, and what must release them early."""
    check.each(result for protection in dut.family.cell_protections for result in board_release_rules(dut, protection))


@pytest.mark.family("HM8250A")
def test_board_output_resistances(dut: BoardDut, check: Check) -> None:
    """The gate pins at 50 µA."""
    pins = {"R_CO": ("CO", True), "R_DOH": ("DO", True), "R_DOL": ("DO", False)}
    check.each(board_output_resistance(dut, symbol, pin, high) for symbol, (pin, high) in pins.items())
    check.not_tested("R_VMS", "On a board, VM's resistor and the other currents of P- hide it.")


@pytest.mark.family("HM8250A")
def test_board_open_wire(dut: BoardDut, check: Check) -> None:
    for cell in dut.family.cells:
        check.not_tested("OPEN_WIRE", "A board's fixture has no relays to open the sense wires.", cell)


@pytest.mark.family("HM5421")
def test_board_zero_volt_charging(dut: BoardDut, check: Check) -> None:
    check.not_tested("V_0CH", "On a board, the MOSFETs' thresholds and body diodes hide the chip's own level.")
