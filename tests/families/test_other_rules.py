"""Whatever a family's files state is judged, or is said not to be."""

from dataclasses import replace

import pytest

from hil import InputError, load_part
from hil.measure import release_rules
from hil.parts.widening import widened
from hil.sim.bench import VirtualBench
from hil.sim.draws import draw
from hil.sim.unit import typical_unit
from hil.station.wiring import bench_wiring
from tests.boards.test_other_families import COMMON, WITH_SHUNT
from tests.families.random_family import five_cell_files, one_cell_files, random_part_file, write_files
from tests.sweeping import NO_CURVES, sweeping
from tests.virtual import failures, miswired, powered, run_unit


@pytest.fixture
def load(tmp_path):
    """With `on_board`, the part is on a board that has every test point."""

    def loaded(family, data, on_board=False):
        chip = load_part(path := write_files(tmp_path, family, data))
        if not on_board:
            return chip
        text = COMMON.format(part=chip.name, points=[*chip.family.pins, chip.family.sense])
        (tmp_path / "board.toml").write_text(text + (WITH_SHUNT if chip.family.has_load_pin else ""))
        return load_part(path, board=tmp_path / "board.toml")

    return loaded


def run_another_chip(part, fitted, plan, select):
    unit = typical_unit(fitted, 1)
    return run_unit(part, unit, plan, select=select, virtual=VirtualBench(fitted, unit))


def verdicts(record, symbol):
    return [each.verdict for each in record.measurements if each.symbol == symbol]


@pytest.mark.parametrize("symbol", ["V_COH", "V_DOH"])
def test_a_gate_that_follows_the_supply_of_five_cells_fails(symbol):
    part = load_part("BM3451")
    unit = typical_unit(part, 1)
    unit = replace(unit, values=unit.values | {(symbol, None): 30.0})
    assert failures(run_unit(part, unit, "production")) == [(symbol, None)]


@pytest.mark.parametrize(("provisional", "high"), [(True, 10.0), (False, 2.0)])
def test_only_a_provisional_open_wire_limit_grows_with_the_filter(load, provisional, high):
    family, data = five_cell_files()
    if not provisional:
        del data["parameters"]["T_OPEN"]["reading"]
    assert load(family, data).with_cell_filter(1e-6).limit("T_OPEN").high == high


@pytest.mark.parametrize("plan", ["datasheet", "production-thorough"])
def test_a_chip_that_should_wake_by_itself_fails_if_it_waits_for_a_charger(load, plan):
    family, data = one_cell_files()
    waits = load(family, data)
    family["release"]["overdischarge_needs_charger"] = False
    wakes, select = load(family, data), "overdischarge or release_rules"
    assert verdicts(run_another_chip(wakes, wakes, plan, select), "UV_SELF_RELEASE") == ["pass"]
    assert failures(run_another_chip(wakes, waits, plan, select)) == [("UV_SELF_RELEASE", None)]


def test_a_floating_sense_pin_is_given_time_to_charge_its_capacitor(load):
    """The virtual pin follows only its series resistor, so a larger capacitor gives it the 3 s of the pull-up."""
    family, data = one_cell_files()
    family["wiring"]["components"]["sense_farads"] = 10e-6
    waits = load(family, data)
    family["release"]["overdischarge_needs_charger"] = False
    part, unit = load(family, data), typical_unit(waits, 1)
    slow = miswired(bench_wiring(waits.family), {"components.sense_ohms": 1e3, "components.sense_farads": 3e-3})
    with powered(part, unit, virtual=VirtualBench(waits, unit, built=slow)) as dut:
        (result,) = release_rules(dut, part.family.overdischarge, without=["UV_CHARGER_HOLD", "UV_CHARGER_RELEASE"])
    assert result.symbol == "UV_SELF_RELEASE" and "never went high" in (result.failure or "")


def test_a_board_lists_that_it_cannot_show_a_chip_waking_by_itself(load):
    family, data = one_cell_files()
    family["release"]["overdischarge_needs_charger"] = False
    part = load(family, data, on_board=True)
    record = run_unit(part, typical_unit(part, 1), "production-thorough")
    assert (record.verdict, verdicts(record, "UV_SELF_RELEASE")) == ("pass", ["not-tested"])


def test_a_board_with_a_load_pin_fails_if_it_wakes_without_a_charger(load):
    family, data = five_cell_files()
    family["release"]["charger_releases_overdischarge"] = False
    wakes = load(family, data, on_board=True)
    family["release"]["overdischarge_needs_charger"] = True
    waits, plan = load(family, data, on_board=True), "production-thorough"
    assert verdicts(run_another_chip(waits, waits, plan, "release_rules"), "UV_SLEEP_HOLD") == ["pass"]
    assert failures(run_another_chip(waits, wakes, plan, "release_rules")) == [("UV_SLEEP_HOLD", None)]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_charger_that_trips_the_other_gate_rejects_no_board_without_test_points(tmp_path, seed):
    path = random_part_file(tmp_path, 7)
    (tmp_path / "board.toml").write_text(COMMON.format(part="ONECELL-A", points=[]))
    part, unit = draw(str(path), seed, tmp_path / "board.toml", margin=0.3)
    assert part.family.side_by_side and part.family.charge_overcurrent and not part.family.has_load_pin
    record = run_unit(part, unit, "production-thorough", select="release_rules")
    assert (failures(record), verdicts(record, "UV_CHARGER_HOLD")) == ([], ["not-tested"])


@pytest.mark.parametrize(("drift", "threshold", "verdict"), [(0.15e-3, 0.391, "fail"), (0.05e-3, 0.399, "pass")])
def test_the_drift_of_a_higher_overcurrent_level_is_found_in_fine_steps(load, drift, threshold, verdict):
    family, data = five_cell_files()
    family["overcurrents"][1]["drift"] = "K_OC2"
    data["parameters"]["K_OC2"] = data["parameters"]["K_U2"]
    part = load(family, data)
    unit = typical_unit(part).with_value("K_OC2", drift).with_value("V_OC2", threshold)
    with sweeping(part, unit, temperatures=[25, 85], cells=[1], **NO_CURVES) as (tester, _):
        record = tester.test("characterization", select="overcurrent or drift").record
    (found,) = (each for each in record.measurements if each.symbol == "K_OC2")
    assert (found.verdict, found.value) == (verdict, pytest.approx(drift, abs=0.02e-3))


@pytest.mark.parametrize(("cells", "high", "wider"), [(5, 4.38, ["V_DET1"]), (4, 4.38, ["V_DET1"]), (4, 4.275, [])])
def test_a_variant_with_another_family_is_compared_with_its_base(load, cells, high, wider):
    family, _ = five_cell_files()
    family["stack"] = list(range(1, cells + 1))
    family["timer_groups"], family["wiring"]["relays"]["open_wire"] = [family["stack"]], list(range(cells))
    variant = {"extends": "BM3451", "name": "W", "family": "family.toml", "parameters": {"V_DET1": {"high": high}}}
    assert widened(load(family, variant)) == wider


@pytest.mark.parametrize(
    ("files", "rating", "end", "volts"),
    [(one_cell_files, "COUT", "low", -9.0), (five_cell_files, "CO", "low", -0.3), (five_cell_files, "VM", "high", 7.0)],
)
def test_a_board_is_refused_if_its_pack_terminal_would_take_a_pin_beyond_its_rating(load, files, rating, end, volts):
    family, data = files()
    data["ratings"][rating][end] = volts
    load(family, data)
    with pytest.raises(InputError, match=f"board.toml: part: .*rating '{rating}'"):
        load(family, data, on_board=True)


def test_zero_volt_charging_beyond_the_fixtures_range_is_refused(load):
    family, data = one_cell_files()
    family["symbols"]["zero_volt_charging"] = "V_ZERO"
    data["parameters"]["V_ZERO"] = {"title": "Charger", "unit": "V", "high": 1.2, "reach": 2.5}
    with pytest.raises(InputError, match=r"parameters\.V_ZERO\.reach: "):
        load(family, data)


def test_what_a_variant_of_the_hm5421_cannot_test_is_listed(write):
    part = load_part(write("v.toml", 'extends = "HM5421-B"\nname = "V"\n[untested]\nBALANCE = "No fixture has it."'))
    assert verdicts(run_unit(part, typical_unit(part, 1)), "BALANCE") == ["not-tested"]


def test_production_passes_no_unit_without_a_parameter_that_a_variant_assigns_to_it(write):
    added = 'V_BAL = { title = "Balancing", unit = "V", high = 4.2, plan = "production" }'
    part = load_part(write("v.toml", f'extends = "HM5421-B"\nname = "V"\n[parameters]\n{added}'))
    record = run_unit(part, typical_unit(part, 1), "production")
    assert record.verdict == "aborted" and "Not measured: V_BAL" in record.reason
