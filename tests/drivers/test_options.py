import math

import pytest

from instruments.drivers.cells.leacesy_66100 import Leacesy66100
from instruments.drivers.cells.ngi_n83624 import NgiN83624
from instruments.drivers.relay.numato_relay import NumatoRelay
from instruments.drivers.smu.keysight_b2900 import KeysightB2900
from instruments.errors import RangeError
from tests.drivers.script import SOCKET


@pytest.mark.parametrize(("driver", "nominal"), [(NgiN83624, (1e-3, 0.01)), (Leacesy66100, (1e-3, 0.003))])
def test_options_replace_the_nominal_figures_of_one_instrument(driver, nominal):
    slow, plain = driver(SOCKET, accuracy=0.003, settle_seconds=0.08), driver(SOCKET)
    assert (slow.accuracy(4), slow.settle_seconds) == (0.003, 0.08)
    assert (plain.accuracy(4), plain.settle_seconds) == pytest.approx(nominal)


@pytest.mark.parametrize("value", [0, -0.003, 3, math.nan, math.inf])
@pytest.mark.parametrize(
    ("driver", "option"),
    [
        (NgiN83624, "accuracy"),
        (NgiN83624, "settle_seconds"),
        (Leacesy66100, "accuracy"),
        (Leacesy66100, "settle_seconds"),
        (NumatoRelay, "contact_seconds"),
    ],
)
def test_an_absurd_figure_is_refused_with_its_unit(driver, option, value):
    with pytest.raises(RangeError, match=f"`{option}`.*Give it in"):
        driver(SOCKET, **{option: value})


@pytest.mark.parametrize("option", [{"mains_hz": 55}, {"high_capacitance": [3]}, {"pause": -1}])
def test_an_impossible_option_of_an_smu_is_refused(option):
    with pytest.raises(RangeError):
        KeysightB2900(SOCKET, **option)
