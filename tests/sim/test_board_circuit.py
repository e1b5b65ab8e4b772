"""What a board's capacitors and resistors do to the tester's readings."""

import numpy as np
import pytest

from hil.parts import load_part
from hil.sim.electrical.terminals import Drive
from tests.sim.circuits import BARE, Rig, board


def ground_amps(rig):
    return -rig.circuit.flow("meter").amps


def test_the_cells_noise_flows_through_the_ammeter_and_averages_out():
    rig = Rig(board(**BARE), values={"I_VCC": 20e-6}).ramp_up()
    rig.meter("GND", 0.0, 1e-3)
    rig.sleep(1)
    slow = rig.record(0.02 * np.arange(400), lambda: ground_amps(rig))[1:]
    fast = rig.record(0.2e-3 * np.arange(400), lambda: ground_amps(rig))[1:]
    assert slow.std() == pytest.approx(0.3e-6, rel=0.2)
    assert np.ptp(fast) == pytest.approx(71e-6, rel=0.5)
    # The charge MOSFET is on, so the current of CO's pull-down returns through B- too.
    assert slow.mean() == pytest.approx(20e-6 + 12e-6, rel=0.01)


def test_the_ground_current_is_negative_while_vcc_follows_a_falling_stack():
    rig = Rig(board(vcc_farads=47e-6)).ramp_up()
    rig.meter("GND", 0.0, 0.1)
    rig.set_cells(3.0)
    rig.sleep(0.15)
    assert ground_amps(rig) == pytest.approx(-5e-3 * np.exp(-0.148 / 0.047) + 30e-6, rel=0.05)


def test_an_ammeter_at_its_limit_leaves_the_current_to_the_clamp():
    rig = Rig(board(vcc_farads=100e-6)).ramp_up()
    rig.meter("GND", 0.0, 100e-6)
    rig.set_cells(3.6)
    rig.sleep(0.02)
    assert rig.circuit.flow("meter").limited
    assert rig.circuit.volts("GND") == pytest.approx(0.25, abs=1e-3)
    rig.sleep(1.5)
    assert not rig.circuit.flow("meter").limited


@pytest.mark.parametrize(("ohms", "lifted"), [(1e6, False), (2.7e6, False), (3.3e6, True), (15e6, True)])
def test_the_probe_lifts_a_gate_with_a_weak_pull_down(ohms, lifted):
    rig = Rig(board(pull_down=ohms)).ramp_up()
    rig.set_cells(4.4, 1)
    rig.sleep(3)
    rig.meter("P-", -5.0, 1e-3)
    rig.sleep(1)
    flow = rig.circuit.flow("meter")
    assert flow.limited == lifted
    assert flow.volts == pytest.approx(-1.1 * (1 + 10e6 / ohms) if lifted else -5.0, abs=0.02)


@pytest.mark.parametrize("ohms", [1e3, 500e3])
def test_some_chips_pull_vm_down_in_overdischarge(ohms):
    found = set()
    for seed in range(6):
        rig = Rig(board(vm_ohms=ohms, pull_down=15e6), seed).ramp_up()
        rig.set_cells(2.5, 1)
        rig.sleep(3)
        assert rig.chip.pins_high == (True, False)
        rig.meter("P-", 5.0, 1e-3)
        rig.sleep(1)
        # CO is at 12 V, so its pull-down feeds P-.
        amps = np.mean(rig.record(0.1 * np.arange(20), lambda rig=rig: rig.circuit.flow("meter").amps)) + 7 / 15e6
        found.add(round(amps * (ohms + 300e3) / 5, 1))
    assert found == {0.0, 1.0}


@pytest.mark.parametrize("farads", [0.1e-6, 0.33e-6])
def test_an_smu_charges_p_minus_at_its_limit_and_stops_at_its_level(farads):
    rig = Rig(board("HM5421-B", parallel_farads=farads), values={"I_LEAK_C": 5e-7, "I_LEAK_D": 5e-7}).ramp_up()
    rig.set_cells(2.0, 1)
    rig.sleep(2)
    for level in np.linspace(4.5, 5.5, 3).tolist():
        rig.meter("P-", 0.0, 1e-3)
        rig.sleep(0.02)
        assert rig.chip.pins_high == (True, False)
        rig.circuit.drive("meter", Drive("volts", level, 1e-3, 3e-4))
        volts = rig.record(1e-4 * np.arange(50), lambda: rig.circuit.volts("P-"))
        assert volts[5] == pytest.approx(1e-3 * 0.5e-3 / (farads + 0.1e-6), rel=0.03)
        assert volts.max() == pytest.approx(level, abs=1e-3)
    assert not rig.chip.damage


@pytest.mark.parametrize("farads", [0, 0.1e-6, 1e-6])
def test_the_zero_volt_charger_input_does_not_oscillate_as_the_cells_go_off(farads):
    rig = Rig(board("HM5421-B", pack_farads=farads, gate_farads=20e-9), values={"V_0CH": 0.56}).ramp_up()
    rig.set_cells(4.5, 1)
    rig.sleep(3)
    rig.set_cells(None)
    rig.sleep(30)
    assert rig.chip.pins_high == (False, False)


def test_a_gate_with_no_pull_down_and_no_probe_stays_on():
    rig = Rig(board(test_points=[]), defects=["missing-pull-down"]).ramp_up()
    rig.meter("P-", -0.5, 1e-3)
    rig.set_cells(4.4, 1)
    rig.sleep(5)
    assert rig.chip.pins_high == (False, True)
    assert rig.circuit.flow("meter").limited


@pytest.mark.parametrize("from_vc5", [False, True])
@pytest.mark.parametrize(
    ("part", "ohms"),
    [(lambda: board(vc5_ohms=1000), 1000), (lambda: load_part("HM8250A"), 10)],
    ids=["board", "socket"],
)
def test_the_lower_half_may_draw_its_supply_through_vc5(part, ohms, from_vc5):
    rig = Rig(part(), values={"I_VCC": 14e-6}, lower_half_from_vc5=from_vc5).ramp_up()
    seen = {cell: rig.chip.inputs[f"cell{cell}"].signal.target for cell in (4, 5, 6, 7)}
    # The chip itself, CO's pull-down and two probes.
    drop = (14e-6 + 12e-6 + 2 * 1.2e-6) * ohms * from_vc5
    assert seen == pytest.approx({4: 3.5, 5: 3.5 - drop, 6: 3.5 + drop, 7: 3.5}, abs=0.02 * drop + 1e-5)


def test_the_charge_mosfet_turns_on_gradually_as_a_slow_stack_passes_its_threshold():
    rig = Rig(board("HM5421-B", **BARE), defects=["shorted-discharge-mosfet", "charge-pin-stuck-high"])
    rig.meter("P-", -0.3, 1e-3)
    rig.sleep(0.1)
    for channel in (1, 2):
        rig.circuit.stack.drive(channel, Drive("volts", 0.7, 0.1, 0.03))
    volts = rig.record(1e-4 * np.arange(1000), lambda: rig.circuit.volts("P-"))
    assert volts[0] == pytest.approx(-0.3)
    assert np.diff(volts).min() > -1e-3
    assert rig.circuit.flow("meter").limited
    assert rig.circuit.volts("P-") == pytest.approx(0.0, abs=1e-3)


def test_the_capacitor_across_the_mosfets_holds_cs_above_vdd_if_the_cells_go_off_in_overdischarge():
    rig = Rig(board("HM5421-B", pack_farads=0, parallel_farads=0.33e-6)).without_clamp().ramp_up()
    rig.set_cells(2.0, 1)
    rig.sleep(2)
    assert not rig.chip.damage
    rig.set_cells(None)
    rig.sleep(0.1)
    assert rig.chip.damage[0].startswith("CS at")
