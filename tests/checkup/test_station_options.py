"""The options of a station file reach their drivers, and a slip is refused with its key and its fix."""

import re

import pytest

from hil.errors import InputError
from hil.parts.family_file import built_in_family
from hil.station.station_file import driver_options, load_station
from hil.station.station_text import new_station_text
from instruments import drivers


def station_with(name, line):
    text = new_station_text(built_in_family("HM5421"), "keysight")
    text = re.sub("FILL-IN", lambda found: f"never-opened-{found.start()}", text)
    return text.replace(f"[instruments.{name}]\n", f"[instruments.{name}]\n{line}\n")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gbk"])
def test_options_reach_the_driver(write, encoding):
    text = station_with("cells", "options = { accuracy = 3e-3, settle_seconds = 1, pause = 0 } # 校准证书")
    station = load_station(write("station.toml", text.replace("\n", "\r\n"), encoding))
    cells = station.instruments["cells"].build("cells")
    assert (cells.accuracy(4.2), cells.settle_seconds) == (0.003, 1)


@pytest.mark.parametrize(
    ("name", "line", "words"),
    [
        (
            "cells",
            "options = { accuracy = 3 }",
            "accuracy: the option `accuracy` is 3, which is outside 0.00001 to 0.05",
        ),
        ("cells", 'options = { settle_seconds = "80 ms" }', "without quotes or a unit"),
        ("relays", "options = { contact_seconds = 20 }", "Give it in seconds, such as 0.02 for 20 ms"),
        ("scope", "options = { pause = 400 }", "scope.options.pause: the option `pause` is 400"),
        ("scope", "pause = 0.4", "Write it as: options = { pause = 0.4 }"),
        ("smu", "options = { accuracy = 0.001 }", "unknown option 'accuracy'"),
    ],
)
def test_a_slip_is_named(write, name, line, words):
    with pytest.raises(InputError, match=re.escape(words)):
        load_station(write("station.toml", station_with(name, line)))


def test_a_station_needs_a_name(write):
    with pytest.raises(InputError, match="name: it is empty"):
        load_station(write("station.toml", station_with("cells", "").replace('"bench-1"', '" "')))


@pytest.mark.parametrize("driver", sorted(set(drivers.names()) - {"numato-relay"}))
def test_every_scpi_driver_has_the_pause_option(driver):
    assert "pause" in driver_options(drivers.find(driver))
