"""A broken fixture must end in an error: never a pass, and never a failure of the good unit in it."""

import pytest

from hil.parts import load_part
from hil.sim.bench import VirtualBench
from hil.sim.unit import typical_unit
from hil.station.wiring import bench_wiring
from tests.virtual import miswired, run_unit

UNUSED = 15


@pytest.mark.parametrize("plan", ["datasheet", "production"])
@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("HM5421-B", {"scope.charge.channel": 9}, "On OC the scope sees"),
        ("HM5421-B", {"scope.discharge.probe": 1.0}, "On OD the scope sees"),
        ("HM5421-B", {"scope.stack.probe": 10.0}, "top of the stack"),
        ("HM5421-B", {"scope.sense.probe": 10.0}, "scope did not see CS"),
        ("HM5421-B", {"cells.channels": [2, 7]}, "top of the stack"),
        ("HM5421-B", {"relays.connect_sense": UNUSED}, "CS"),
        ("HM5421-B", {"relays.meter_to.GND": UNUSED}, "does not reach the chip's ground"),
        ("HM5421-B", {"relays.open_ground": UNUSED}, "stays tied"),
        ("HM5421-B", {"relays.meter_to.VDD": UNUSED}, "VDD"),
        ("HM5421-B", {"relays.meter_to.OD": UNUSED}, "OD"),
        ("HM8250A", {"relays.meter_to.VM": 20}, "VM"),
        ("HM8250A", {"relays.open_wire": [0, 1, 2, 20, 4, 5, 6, 7, 8, 9]}, "cell 4"),
    ],
)
def test_a_bench_fault_is_not_blamed_on_the_unit(name, changes, cause, plan):
    if plan == "production" and "relays.open_wire" in changes:
        plan = "production-thorough"  # Production opens no wire.
    part = load_part(name)
    unit = typical_unit(part, seed=1)
    virtual = VirtualBench(part, unit, built=miswired(bench_wiring(part.family), changes))
    record = run_unit(part, unit, plan, virtual=virtual)
    assert record.verdict == "error", record.reason
    assert cause in record.reason
