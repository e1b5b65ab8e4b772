"""The judge against captures of a good unit that were changed in one way each."""

from dataclasses import replace

import numpy as np
import pytest

from hil.errors import BenchError, Disturbed
from hil.measure import screen_cells, screen_sense, screen_singly
from hil.measure.screening import trials
from hil.measure.screening.judge import judge
from hil.measure.screening.player import play
from hil.measure.screening.points import point
from hil.measure.screening.schedule import in_turn
from hil.parts import load_part
from hil.sim.unit import typical_unit
from tests.virtual import powered

PART = load_part("HM5421-B")
HIGH, LOW = 7.0, 0.0


@pytest.fixture
def dut():
    with powered(PART, typical_unit(PART)) as dut:
        assert not any(result.failure for result in screen_sense(dut, "POWER_UP"))
        dut.measured |= {("T_OC", None): (1.0, 0.05), ("T_CR", None): (0.015, 0.002)}
        yield dut


def own_trip(dut, cell=2):
    """Its steps: the trip, the hold at the upper release limit, the release, and the return to rest."""
    return trials.own_trip(dut, dut.family.overcharge, cell, latch=False, wait_long=False)


def changed(playback, name, begin, end, volts):
    wave = playback.waves[name]
    inside = (begin <= wave.times) & (wave.times < end)
    return replace(playback, waves=playback.waves | {name: replace(wave, volts=np.where(inside, volts, wave.volts))})


def outcomes(dut, playback):
    return [[finding.outcome for finding in trial] for trial in judge(dut, playback)]


def test_an_unchanged_capture_shows_every_step(dut):
    assert outcomes(dut, play(dut, in_turn([own_trip(dut)]))) == [["shown"] * 3]


def test_each_level_is_held_for_its_whole_window_after_it_has_arrived(dut):
    (played,) = play(dut, in_turn([own_trip(dut)])).trials
    assert [each.ended - each.arrived >= each.step.window - 1e-4 for each in played if each.step.must] == [True] * 3


def test_a_pin_that_is_low_from_the_start_shows_no_trip(dut):
    playback = play(dut, in_turn([trials.no_trip(dut, dut.family.overcharge, [1, 2])]))
    assert outcomes(dut, changed(playback, "OC", -1, 99, LOW)) == [["wrong"]]


def test_a_gate_that_turns_on_again_for_a_moment_is_wrong(dut):
    playback = play(dut, in_turn([own_trip(dut)]))
    end = playback.trials[0][0].ended
    assert outcomes(dut, changed(playback, "OC", end - 0.04, end - 0.03, HIGH)) == [["wrong"]]


def test_a_release_that_the_step_before_had_started_does_not_count(dut):
    playback = play(dut, in_turn([own_trip(dut)]))
    release = playback.trials[0][2]
    assert outcomes(dut, changed(playback, "OC", release.began + 0.003, 99, HIGH))[0][-1] != "shown"


def test_the_other_gate_must_stay_on(dut):
    playback = play(dut, in_turn([own_trip(dut)]))
    assert outcomes(dut, changed(playback, "OD", 0.5, 0.51, LOW)) == [["wrong"]]


def test_the_charge_gate_must_stay_off_while_an_overcurrent_comes_and_goes():
    part = load_part("HM8250A")
    with powered(part, typical_unit(part)) as dut:
        playback = play(dut, in_turn([trials.own_trip(dut, dut.family.overcharge, 1, latch=True, wait_long=False)]))
        middle = playback.trials[0][2].arrived + 0.05
        assert outcomes(dut, changed(playback, "CO", middle, middle + 0.01, 12.0)) == [["shown", "shown", "wrong"]]


def test_a_latch_is_shown_only_if_it_also_opens(dut):
    playback = play(dut, in_turn([trials.sense_trip(dut, dut.family.overcurrents[0], wait_long=False)]))
    assert outcomes(dut, changed(playback, "OD", playback.trials[0][1].began, 99, LOW)) == [
        ["shown", "shown", "beyond"]
    ]


@pytest.mark.parametrize(("last_level", "looks_again"), [(HIGH, False), (LOW, True)])
def test_the_unit_counts_as_at_rest_only_if_the_capture_ends_with_its_gates_on(dut, last_level, looks_again):
    playback = play(dut, in_turn([own_trip(dut)]))
    assert outcomes(dut, changed(playback, "OD", playback.trials[0][2].ended + 0.005, 99, last_level)) == [
        ["shown"] * 3
    ]
    before = dut.clock.now()
    dut.rest()
    assert (dut.clock.now() > before) == looks_again


def test_a_capture_that_ends_early_shows_nothing(dut):
    playback = play(dut, in_turn([trials.no_trip(dut, dut.family.overcharge, [1, 2])]))
    short = {name: replace(wave, volts=wave.volts[: len(wave.volts) // 2]) for name, wave in playback.waves.items()}
    assert outcomes(dut, replace(playback, waves=short)) == [["unclear"]]


def test_an_edge_that_two_trials_could_have_caused_shows_neither(dut):
    playback = play(dut, [(0.0, own_trip(dut, 1)), (0.05, own_trip(dut, 2))])
    assert outcomes(dut, playback) == [["unclear"], ["unclear"]]


def test_trials_on_different_pins_may_overlap():
    part = load_part("HM8250A")
    with powered(part, typical_unit(part)) as dut:
        overcharge, overcurrent = dut.family.overcharge, dut.family.overcurrents[0]
        schedule = [(0.0, trials.timing_trial(dut, overcharge, 5)), (0.1, trials.timing_trial(dut, overcurrent, None))]
        findings = judge(dut, play(dut, schedule))
    assert [trial[0].timing.seconds for trial in findings] == pytest.approx([1.0, 0.2], rel=0.03)


def test_no_edge_does_not_count_if_the_step_never_arrived(dut):
    playback = play(dut, in_turn([trials.sense_no_trip(dut, dut.family.overcurrents[0])]))
    assert outcomes(dut, playback) == [["shown"]]
    assert outcomes(dut, changed(playback, "CS", 0.008, 99, 0.0)) == [["unclear"]]


def test_a_step_of_the_wrong_height_times_nothing(dut):
    playback = play(dut, in_turn([trials.timing_trial(dut, dut.family.overcharge, 1)]))
    stack = playback.waves["stack"]
    halved = replace(playback, waves=playback.waves | {"stack": replace(stack, volts=stack.volts / 2)})
    assert [judge(dut, each)[0][0].timing is None for each in (playback, halved)] == [False, True]


@pytest.mark.parametrize(("noise", "timed"), [(0.008, True), (0.05, False)])
def test_noise_on_a_small_step_does_not_shorten_its_delay(noise, timed):
    part = load_part("HM8250A")
    with powered(part, typical_unit(part)) as dut:
        playback = play(dut, in_turn([trials.timing_trial(dut, dut.family.overcurrents[0], None)]))
        sense = playback.waves["VIN"]
        noisy = replace(sense, volts=sense.volts + np.random.default_rng(1).normal(0, noise, len(sense.volts)))
        timing = judge(dut, replace(playback, waves=playback.waves | {"VIN": noisy}))[0][0].timing
    assert (timing and timing.seconds) == (pytest.approx(0.2, rel=0.02) if timed else None)


def test_a_trial_that_stays_unclear_gives_no_verdict(dut, monkeypatch):
    def without_the_step(*given):
        return changed(play(*given), "CS", 0.008, 99, 0.0)

    monkeypatch.setattr("hil.measure.screening.judge.play", without_the_step)
    with pytest.raises(Disturbed, match="did not see the step of CS"):
        list(screen_singly(dut, "V_DIP"))


def test_a_cell_that_does_not_reach_its_level_gives_no_verdict(dut, monkeypatch):
    set_voltage = dut.bench.cells.set_voltage

    def short_of_the_near_limit(channels, volts):
        set_voltage(channels, 4.2 if 4.32 < volts < 4.33 else volts)

    monkeypatch.setattr(dut.bench.cells, "set_voltage", short_of_the_near_limit)
    with pytest.raises(BenchError, match=r"is set to 4\.32\d+ V, but its source reads 4\.[12]"):
        list(screen_cells(dut, "V_CU"))


def test_a_source_too_coarse_for_the_limits_is_refused(dut, monkeypatch):
    monkeypatch.setattr(dut.bench.cells, "accuracy", lambda volts: 0.02)
    with pytest.raises(BenchError, match=r"only to within 20\.2 mV"):
        point(dut, "V_CU", 2, fault_side=True)


def test_screen_singly_shows_the_same_limits(dut):
    found = [(each.symbol, each.cell) for each in screen_singly(dut, "V_DL", first=[2]) if not each.failure]
    assert [slot for slot in found if slot[0] == "V_DR"] == [("V_DR", 2), ("V_DR", 1)]
    assert {("V_DL", 1), ("V_DL", 2), ("T_OD", None), ("T_DR", None)} <= set(found)
