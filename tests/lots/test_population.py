from pathlib import Path
from statistics import fmean, stdev

import pytest

from hil.errors import InputError
from hil.parts import load_part
from hil.sim.population import Population

EXAMPLE = Path(__file__).parents[2] / "examples" / "population.toml"


@pytest.fixture(scope="module")
def part():
    return load_part("HM5421-B")


def test_the_mean_and_the_spread_can_be_set(part, write):
    lot = Population(part, "L", write("lot.toml", "[mean]\nV_CU = 4.36\n[sigma]\nV_CU = 0.01"))
    values = [lot.unit(f"U{n}").values["V_CU", 2] for n in range(300)]
    assert fmean(values) == pytest.approx(4.36, abs=0.002)
    assert stdev(values) == pytest.approx(0.01, rel=0.15)


def test_a_unit_is_the_same_when_its_lot_is_resumed(part):
    assert Population(part, "L").unit("A") == Population(part, "L").unit("A") != Population(part, "M").unit("A")


def test_the_example_names_its_odd_units_by_number(part):
    lot = Population(part, "DEMO", EXAMPLE)
    assert [n for n in range(1, 33) if lot.unit(f"DEMO-{n:03}").values["V_DIP", None] == 0.228] == [7]


@pytest.mark.parametrize(("written", "serial"), [("7", "L-007"), ("L-007", "L-007"), ("芯片7", "芯片7")])
def test_ways_to_name_an_odd_unit(part, write, written, serial):
    lot = Population(part, "L", write("lot.toml", f'[[units]]\nserial = "{written}"\ndefects = ["no-sleep"]'))
    assert lot.unit(serial).defects == {"no-sleep"}
    assert not lot.unit("L-070").defects


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[mean]\nV_CUU = 4.3", "Did you mean 'V_CU'"),
        ("[mean]\nT_OC = 0", "above zero"),
        ("[sigma]\nV_CU = -1", "sigma.V_CU"),
        ("[sigma]\nT_OC = 1e300", "sigma.T_OC"),
        ('[[units]]\nserial = ""', "it is empty"),
        ('[[units]]\nserial = "7"\n[[units]]\nserial = "007"', "twice"),
        ('[[units]]\nserial = "7"\ndefects = ["nonsense"]', "unknown HM5421-B defect"),
    ],
)
def test_a_bad_file(part, write, text, message):
    with pytest.raises(InputError, match=message):
        Population(part, "L", write("lot.toml", text))
