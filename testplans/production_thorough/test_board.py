"""An assembled board: the tests of the production plan, and then the release rules and the outputs."""

import pytest

from hil import Check
from hil.measure import output_resistance
from hil.measure.board import BoardDut
from hil.measure.board.rules import board_release_rules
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


def test_board_output_resistances(dut: BoardDut, check: Check) -> None:
    """Of the gate pins, if the datasheet gives them."""
    check.each(output_resistance(dut, symbol, *state) for state, symbol in dut.family.output_resistances.items())


def test_board_hidden_parameters(dut: BoardDut, check: Check) -> None:
    """What the chip has and no board can show is listed as not tested."""
    symbols, pin = dut.family.symbols, dut.family.load_pin
    if symbols.load_pull_down:
        check.not_tested(symbols.load_pull_down, f"On a board, {pin}'s resistor and the other currents of P- hide it.")
    if symbols.open_wire_delay:
        for cell in dut.family.cells:
            check.not_tested("OPEN_WIRE", "A board's fixture has no relays to open the sense wires.", cell)
    if symbol := symbols.zero_volt_charging:
        check.not_tested(symbol, "On a board, the MOSFETs' thresholds and body diodes hide the chip's own level.")
