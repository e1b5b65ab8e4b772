"""Each wiring mistake is named, and none hurts the chip that is in the socket meanwhile."""

import pytest

from hil.parts import load_part
from hil.sim.draws import draw
from hil.station.wiring import BENCHES
from tests.checked import NOWHERE, SLOW, assert_named, faults_of

BIG, SMALL = "HM8250A", "HM5421-B"


def checked(out, name, *mistakes, **options):
    return faults_of(out, load_part(name), *mistakes, **options)


@pytest.mark.parametrize("empty", [False, True])
@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.parametrize("name", [BIG, SMALL])
def test_a_sound_bench_passes(tmp_path, name, bench, empty):
    assert checked(tmp_path, name, bench=bench, empty=empty) == []


ON_BOTH = [
    ({"sense.channel": 2, "meter.channel": 1}, ["Swapped SMU channels"]),
    ({"scope.charge.channel": 4, "scope.discharge.channel": 3}, ["channel 4, not 3", "channel 3, not 4"]),
    ({"scope.stack.channel": 2, "scope.sense.channel": 1}, ["channel 1, not 2", "channel 2, not 1"]),
    ({"scope.discharge.probe": 1.0}, ["channel 4 is set to 1x"]),
    ({"scope.stack.probe": 10.0}, ["channel 1 is set to 10x"]),
    ({"scope.sense.probe": 10.0}, ["channel 2 is set to 10x"]),
    ({"scope.stack.channel": 9}, ["channel 1 sees nothing of the top of the stack"]),
    ({"relays.open_ground": NOWHERE}, ["is dead or its lead is open: the ground pin stays tied"]),
    ({"relays.meter_to.GND": NOWHERE}, ["is dead or its lead is open: the meter does not reach B0"]),
]
MISTAKES = [(name, *mistake) for name in (BIG, SMALL) for mistake in ON_BOTH] + [
    (BIG, {"cells.channels": [1, 2, 4, 3, 5, 6, 7, 8, 9, 10]}, ["cell 3 is on channel 4, not 3; cell 4 is on"]),
    (BIG, {"cells.channels": [1, 2, 3, 4, 5, 6, 17, 8, 9, 10]}, ["Channel 7 (cell 7) is not in the stack"]),
    (BIG, {"relays.open_wire": [0, 1, 2, NOWHERE, 4, 5, 6, 7, 8, 9]}, ["(cell 4): K3 is dead"]),
    (BIG, {"relays.open_wire": [0, 1, 3, 2, 4, 5, 6, 7, 8, 9]}, ["K3 does the job of K2", "K2 does the job of K3"]),
    (BIG, {"relays.meter_to.CO": 14, "relays.meter_to.DO": 13}, ["K14 does the job of K13", "K13 does the job"]),
    (BIG, {"relays.meter_to.VM": NOWHERE}, ["K12 is dead"]),
    (BIG, {"relays.meter_to.TAPS": NOWHERE}, ["K15 is dead"]),
    (BIG, {"scope.charge.channel": 9}, ["channel 3 sees nothing of CO"]),
    (SMALL, {"cells.channels": [1, 2]}, ["write channels = [1, 2]"]),
    (SMALL, {"cells.channels": [2, 7]}, ["Channel 1 (cell 2) is not in the stack"]),
    (SMALL, {"relays.meter_to.OC": 4, "relays.meter_to.OD": 3}, ["K4 does the job of K3", "K3 does the job of K4"]),
    (SMALL, {"relays.meter_to.VDD": 8, "relays.meter_to.VC": 2}, ["K2 does the job of K8", "K8 does the job of K2"]),
    (SMALL, {"relays.meter_to.VC": NOWHERE}, ["K8 is dead"]),
    (SMALL, {"relays.meter_to.CS": 5, "relays.connect_sense": 9}, ["K9 connects the sense source"]),
    (SMALL, {"relays.open_probes": [6, NOWHERE]}, ["K7 is dead"]),
    (SMALL, {"relays.connect_sense": NOWHERE}, ["K5 is dead"]),
    (SMALL, {"relays.connect_sense": None}, ["K5 is stuck closed"]),
]


@pytest.mark.parametrize("traits", [None, SLOW], ids=["nominal", "slow"])
@pytest.mark.parametrize(("name", "changes", "expected"), MISTAKES)
def test_a_mistake_is_named(tmp_path, name, changes, expected, traits):
    assert_named(checked(tmp_path, name, changes, traits=traits), expected)


@pytest.mark.parametrize("name", [BIG, SMALL])
@pytest.mark.parametrize(
    ("tamper", "expected"),
    [
        (lambda circuit: circuit.stack.reversed.update(range(1, 11)), "is reversed"),
        (lambda circuit: setattr(circuit.stack, "open_lead", 2), "the stack is broken at channel 2"),
        (lambda circuit: circuit.open_leads.add("sense"), "An open lead: nothing from 'smu' channel 1"),
        (lambda circuit: circuit.open_leads.add("meter"), "An open lead: 'smu' channel 2"),
        (lambda circuit: circuit.reversed_leads.add("sense"), "'smu' channel 1 are reversed"),
        (lambda circuit: circuit.reversed_leads.add("meter"), "'smu' channel 2 are reversed"),
    ],
)
def test_an_open_or_reversed_lead_is_named(tmp_path, name, tamper, expected):
    faults = checked(tmp_path, name, tamper=tamper)
    assert faults and all(expected in fault for fault in faults), faults


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"sense.instrument": "meter", "meter.instrument": "sense"}, ["Swapped SMU channels"]),
        ({"scope.charge.probe": 1.0, "scope.stack.probe": 10.0}, ["3 is set to 1x", "1 is set to 10x"]),
        ({"cells.channels": [1, 2]}, ["Swapped cell channels"]),
    ],
)
def test_mistakes_are_named_on_the_other_bench_with_an_empty_socket(tmp_path, changes, expected):
    assert_named(checked(tmp_path, SMALL, changes, bench="keithley", empty=True), expected)


@pytest.mark.parametrize(("seed", "bench"), [(24, "keithley"), (124, "keysight")])
def test_a_voltmeter_that_floats_up_to_its_limit_is_not_taken_for_a_tap(tmp_path, seed, bench):
    part, unit = draw(BIG, seed)
    faults = faults_of(tmp_path, part, {"relays.meter_to.TAPS": NOWHERE}, bench=bench, unit=unit)
    assert_named(faults, ["K15 is dead"])
