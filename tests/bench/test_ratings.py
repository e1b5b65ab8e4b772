import pytest

from hil.errors import RatingError
from hil.parts import load_part
from hil.safety.ratings import Ratings
from hil.sim.scheduler import Scheduler


def guard_at(name, **levels):
    clock = Scheduler()
    ratings = Ratings(load_part(name), clock)
    for pin, volts in levels.items():
        ratings.admit({pin: volts})
        ratings.confirm(pin, volts, 0.01)
        clock.sleep(0.02)
    return ratings, clock


@pytest.mark.parametrize(
    ("name", "levels", "rating"),
    [
        ("HM8250A", {"cell6": 12.0}, "cell6"),
        ("HM8250A", {"cell1": -0.4}, "cell1"),
        ("HM8250A", {"VM": 31.0}, "VM"),
        ("HM8250A", {"DO": 12.0}, "DO_above_VCC"),
        ("HM8250A", {"DO": -0.5}, "DO"),
        ("HM8250A", {"cell1": float("nan")}, "cell1"),
        ("HM5421-B", {"cell1": 5.1, "cell2": 5.0}, "VDD"),
        ("HM5421-B", {"CS": 0.4}, "CS"),
    ],
)
def test_a_level_past_a_rating_is_refused(name, levels, rating):
    with pytest.raises(RatingError, match=rating):
        guard_at(name)[0].admit(levels)


def test_safe_ends_are_refused_if_the_way_between_is_not():
    ratings, _ = guard_at("HM5421-B", cell1=6.0, cell2=3.0)
    with pytest.raises(RatingError, match="12 V"):
        ratings.admit({"cell2": 6.0, "cell1": 3.0})


def test_a_source_counts_as_under_way_until_it_has_settled():
    ratings, clock = guard_at("HM5421-B", cell1=6.0, cell2=3.0)
    ratings.admit({"cell1": 3.0})
    ratings.confirm("cell1", 3.0, 0.01)
    with pytest.raises(RatingError):
        ratings.admit({"cell2": 6.0})
    clock.sleep(0.02)
    ratings.admit({"cell2": 6.0})


def test_a_command_that_was_never_confirmed_may_have_arrived():
    ratings, clock = guard_at("HM5421-B", cell1=3.0, cell2=3.0)
    ratings.admit({"cell1": 6.0})
    clock.sleep(10)
    with pytest.raises(RatingError):
        ratings.admit({"cell2": 6.0})


def test_the_supply_cannot_fall_below_a_driven_pin():
    ratings, clock = guard_at("HM5421-B", cell1=3.5, cell2=3.5, CS=1.8)
    with pytest.raises(RatingError, match="CS"):
        ratings.admit({"cell1": 0.0, "cell2": 0.0})
    ratings.confirm("CS", None, 0.01)
    clock.sleep(0.02)
    ratings.admit({"cell1": 0.0, "cell2": 0.0})
