"""An exchange is late or has to be repeated. An edge must not then be given a cause or a time that is false."""

import pytest

from hil.errors import Disturbed
from hil.measure import threshold, timed_open_wire, trip
from hil.measure.result import undisturbed
from hil.measure.screening import trials
from hil.measure.screening.judge import judge
from hil.measure.screening.player import play
from hil.measure.screening.schedule import in_turn
from hil.parts import load_part
from hil.sim.unit import typical_unit
from tests.virtual import powered

PART = load_part("HM5421-B")
UNIT = typical_unit(PART)


def delay_calls(dut, instrument, method, seconds, when=lambda *_: True, reply=False):
    """Each call for which `when(answer, *arguments)` holds is late. For a late command, the answer is None."""
    call = getattr(instrument, method)

    def late(*arguments):
        dut.clock.sleep(seconds if not reply and when(None, *arguments) else 0.0)
        answer = call(*arguments)
        dut.clock.sleep(seconds if reply and when(answer, *arguments) else 0.0)
        return answer

    setattr(instrument, method, late)


def test_a_release_that_came_before_its_late_command_shows_no_limit():
    # It is released at the wrong limit, but more slowly than that level is held.
    unit = UNIT.with_value("V_CR", PART.limit("V_CR", 2).high + 0.01, 2).with_value("T_CR", 0.09)
    with powered(PART, unit) as dut:
        dut.measured |= {("T_OC", None): (1.0, 0.05), ("T_CR", None): (0.015, 0.002)}
        trial = trials.own_trip(dut, dut.family.overcharge, 2, latch=False, wait_long=False)
        delay_calls(dut, dut.bench.cells, "set_voltage", 0.3, lambda _, __, volts: volts == trial[2].levels["cell2"])
        (found,) = judge(dut, play(dut, in_turn([trial]), spare=10))
    assert [finding.outcome for finding in found] == ["shown", "shown", "unclear"]


def test_a_screen_whose_first_pulse_is_late_is_not_played():
    with powered(PART, UNIT) as dut:
        delay_calls(dut, dut.bench.sense, "pulse", 0.3, reply=True)
        with pytest.raises(Disturbed, match="held up"):
            play(dut, in_turn([trials.sense_no_trip(dut, dut.family.charge_overcurrent)]))


def test_edges_that_are_always_reported_late_give_the_true_threshold():
    with powered(PART, UNIT) as dut:
        threshold(dut, "V_DIP")
        delay_calls(dut, dut.bench.scope, "triggered", 0.3, lambda seen: seen, reply=True)
        assert threshold(dut, "V_DIP").value == pytest.approx(UNIT.values["V_DIP", None], abs=2e-3)


@pytest.mark.parametrize("late", ["scope", "relays"])
def test_a_late_reply_does_not_lengthen_the_time_of_an_open_wire(late):
    part, once = load_part("HM8250A"), iter([True])
    with powered(part, typical_unit(part)) as dut:
        _, usual = timed_open_wire(dut, "OPEN_WIRE", 4)
        if late == "scope":
            delay_calls(dut, dut.bench.scope, "triggered", 1.9, lambda seen: seen and next(once, False), reply=True)
        else:
            delay_calls(dut, dut.bench.relays, "set_energised", 1.9, lambda *_: next(once, False))
        _, timed = timed_open_wire(dut, "OPEN_WIRE", 4)
    assert timed.value == pytest.approx(usual.value, abs=0.05)


def test_a_rule_that_is_repeated_starts_from_a_new_trip():
    with powered(PART, UNIT) as dut:
        fault, confirm, once = trip(dut, "V_CU", 1), dut.sources.confirm, iter([True])

        def lose_the_charger():
            if next(once, False):
                dut.apply(CS=0.0)
                dut.wait(0.2)
                dut.bench.note_retry("relays", "it dropped its relays")
            confirm()

        dut.sources.confirm = lose_the_charger
        assert fault.holds("OV_CHARGER_HOLD", {"CS": -0.4, "cell1": 3.5}).failure is None


def test_nothing_that_a_spoilt_attempt_has_learnt_is_kept():
    with powered(PART, UNIT) as dut:
        found, dut.captures = [], []

        def take():
            found.append((("T_OC", None) in dut.measured, dut.jitter, dict(dut.held_delays), len(dut.captures)))
            if len(found) == 1:
                dut.measured["T_OC", None], dut.jitter, dut.held_delays["T_OC", None] = (0.1, 0.0), 0.5, [0.1]
                dut.captures.append("a capture")
                raise Disturbed("spoilt")

        undisturbed(dut, "T_OC", take)
    assert found == [(False, None, {}, 0)] * 2
