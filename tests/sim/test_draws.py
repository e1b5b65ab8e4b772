from functools import reduce

import pytest

from hil.sim.draws import BENCH_RANGES, BOARD_RANGES, CHIP_RANGES, SHUNT_BOARD_RANGES, draw
from hil.sim.traits import BenchTraits, ChipTraits
from hil.sim.unit import cell_delay
from tests.assembled import FILES


def test_the_draws_span_every_range_and_stay_inside_it():
    draws = [draw("HM8250A", seed, FILES["HM8250A"]) for seed in range(50)]
    tables = [
        (CHIP_RANGES, [unit.chip for _, unit in draws]),
        (BENCH_RANGES, [unit.bench for _, unit in draws]),
        (BOARD_RANGES | SHUNT_BOARD_RANGES, [part.board for part, _ in draws]),
    ]
    for ranges, drawn in tables:
        for key, ends in ranges.items():
            values = {reduce(getattr, key.split("."), each) for each in drawn}
            assert (min(values), max(values)) == ends, key
            assert len(values) > 25, key
    assert len({(unit.chip.separate_halves, unit.chip.lower_half_from_vc5) for _, unit in draws}) == 4
    assert {part.board.filters.vc5_ohms for part, unit in draws if unit.chip.lower_half_from_vc5} == {10}


def test_no_trait_is_left_out_of_the_draw():
    assert {*CHIP_RANGES, "separate_halves", "lower_half_from_vc5"} == set(ChipTraits.model_fields)
    assert set(BENCH_RANGES) == set(BenchTraits.model_fields)


@pytest.mark.parametrize("name", FILES)
def test_a_drawn_chip_is_good_on_every_cell(name):
    for seed in range(100):
        part, unit = draw(name, seed, margin=0.0)
        assert all(part.limit(*slot).holds(value) for slot, value in unit.values.items())
        for symbol in (protection.delay for protection in part.family.cell_protections):
            assert all(part.limit(symbol, n).holds(cell_delay(part, unit, symbol, n)) for n in part.family.cells)


def test_a_seed_gives_the_same_chip_on_a_nominal_bench():
    drawn, nominal = draw("HM5421-B", 3).unit, draw("HM5421-B", 3, nominal_bench=True).unit
    assert (nominal.values, nominal.chip, nominal.bench) == (drawn.values, drawn.chip, BenchTraits())
    assert drawn.bench != BenchTraits()


def test_the_test_points_are_the_callers():
    part, _ = draw("HM5421-C", 0, FILES["HM5421-B"], ("CS",))
    assert (part.name, part.board.test_points) == ("HM5421-C", ["CS"])
