"""The chip's thresholds, delays and supply currents. The quickest test goes first, so that a dead unit costs least."""

import pytest

from hil import Check, Dut
from hil.measure import screen_cells, screen_sense

pytestmark = pytest.mark.unit("chip")


def test_overcurrent(dut: Dut, check: Check) -> None:
    """Both pins start high. Each level trips just inside its far limit, in time, and not just inside its near one."""
    check.each(screen_sense(dut, "POWER_UP"))


@pytest.mark.family("HM8250A")
@pytest.mark.parametrize(("threshold", "supply"), [("V_DET1", "I_VCC"), ("V_DET2", "I_STB")])
def test_cells_of_the_hm8250a(dut: Dut, check: Check, threshold: str, supply: str) -> None:
    """Every cell trips and releases within its limits, and each half in time."""
    check.each(screen_cells(dut, threshold, supply))


@pytest.mark.family("HM5421")
@pytest.mark.parametrize(("threshold", "supply"), [("V_CU", "I_DD"), ("V_DL", "I_PD")])
def test_cells_of_the_hm5421(dut: Dut, check: Check, threshold: str, supply: str) -> None:
    """Both cells trip and release within their limits, and in time."""
    check.each(screen_cells(dut, threshold, supply))
