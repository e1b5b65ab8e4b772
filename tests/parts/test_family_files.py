"""A family's file, and the file of a part of a user's own family."""

import copy
import re
import tomllib
from functools import reduce
from operator import getitem

import pytest

from hil import InputError, load_part
from hil.parts import part_names
from hil.parts.bins import bin_of
from hil.parts.checks.consistency import own_family_problems
from hil.parts.digests import limits_digest
from hil.parts.family_file import family_problems
from hil.parts.widening import departures, widened
from tests.families.random_family import EXAMPLE, ROOT, five_cell_files, one_cell_files, random_part, write_files

REMOVED = object()


def changed(values, dotted, value):
    values, (*tables, key) = (
        copy.deepcopy(values),
        (int(each) if each.isdigit() else each for each in dotted.split(".")),
    )
    table = reduce(getitem, tables, values)
    if value is REMOVED:
        del table[key]
    else:
        table[key] = value
    return values


def refusal(path):
    with pytest.raises(InputError) as error:
        load_part(path)
    return str(error.value)


@pytest.mark.parametrize("name", part_names())
def test_a_built_in_part_passes_the_checks_of_a_users_files(name):
    part = load_part(name)
    assert [key for key, _ in family_problems(part.family)] == ["name"]
    assert [key for key, _ in own_family_problems(part)] == []


@pytest.mark.parametrize("name", ["HM8250A", "HM5421-B"])
def test_nothing_is_added_to_the_first_parts_whose_digests_are_stored(name):
    listed = tomllib.loads((ROOT / f"hil/parts/data/{name}.toml").read_text(encoding="utf-8"))["parameters"]
    assert list(load_part(name).data.parameters) == list(listed)


@pytest.mark.parametrize(
    ("files", "key", "value", "named"),
    [
        (one_cell_files, "name", "hm-5421", "name"),
        (one_cell_files, "stack", [], "stack"),
        (one_cell_files, "stack", [2], "stack"),
        (one_cell_files, "stack", [1, 2, 3, 4, 5], "stack"),
        (five_cell_files, "stack", list(range(1, 18)), "stack"),
        (five_cell_files, "stack", [5, 4, 3, 2, 1], "stack"),
        (five_cell_files, "timer_groups", [[1, 2], [4, 5]], "timer_groups"),
        (five_cell_files, "timer_groups", [[3, 4, 5], [1, 2]], "timer_groups"),
        (five_cell_files, "timer_groups", [[1], [2, 3, 4, 5]], "timer_groups"),
        (one_cell_files, "stack", [1, 2], "pins.taps"),
        (one_cell_files, "pins.charge", "DOUT", "pins.discharge"),
        (one_cell_files, "pins.sense", "GND", "pins.sense"),
        (one_cell_files, "pins.sense", "cell1", "pins.sense"),
        (one_cell_files, "pins.sense", "V-", "pins.sense"),
        (one_cell_files, "pins.load", "LD", "pins.load"),
        (five_cell_files, "pins.load", REMOVED, "pins.load"),
        (five_cell_files, "pins.load", "VIN", "pins.load"),
        (one_cell_files, "traits.gate_drive", "rail", "traits.gate_drive"),
        (one_cell_files, "traits.supply_filter", True, "traits.supply_filter"),
        (one_cell_files, "symbols.open_wire_delay", "T_OPEN", "symbols.open_wire_delay"),
        (five_cell_files, "symbols.zero_volt_charging", "V_0CH", "symbols.zero_volt_charging"),
        (five_cell_files, "gates.discharge.low_resistance", REMOVED, "gates.discharge.low_resistance"),
        (one_cell_files, "overcharge.treshold", "V_OVP", "overcharge.treshold"),
        (one_cell_files, "overcharge.release_threshold", REMOVED, "overcharge.release_threshold"),
        (one_cell_files, "overdischarge.delay", "T_OVP", "overdischarge.delay"),
        (one_cell_files, "overcurrents", [], "overcurrents"),
        (one_cell_files, "overcurrents.1.threshold", "V_OCP", "overcurrents.2.threshold"),
        (one_cell_files, "overcurrents.1.latch", "OC1_LATCH", "overcurrents.2.latch"),
        (one_cell_files, "overcharge.delay", "OV_LATCH", "overcharge.delay"),
        (one_cell_files, "symbols.supply_current", "I_OCP", "symbols.supply_current"),
        (one_cell_files, "symbols.supply_current", "POWER_UP", "symbols.supply_current"),
        (one_cell_files, "release.charger_holds_overcharge", REMOVED, "release.charger_holds_overcharge"),
        (one_cell_files, "release.charger_holds_overcharge", "no", "release.charger_holds_overcharge"),
        (one_cell_files, "wiring.relays.meter_to.BAT", REMOVED, "wiring.relays.meter_to"),
        (one_cell_files, "wiring.relays.connect_sense", REMOVED, "wiring.relays.connect_sense"),
        (one_cell_files, "wiring.relays.connect_sense", 4, "wiring.relays"),
        (five_cell_files, "wiring.relays.open_wire", [0, 1], "wiring.relays.open_wire"),
        (five_cell_files, "wiring.components.pull_down_ohms", REMOVED, "wiring.components.pull_down_ohms"),
        (five_cell_files, "wiring.components.pull_down_ohms", 1.0, "wiring.components.pull_down_ohms"),
        (one_cell_files, "wiring.components.cell_farads", 0.1, "wiring.components.cell_farads"),
        (one_cell_files, "bins.V_OVP", 1, "bins.V_OVP"),
        (one_cell_files, "bins.V_OPV", 4, "bins.V_OPV"),
    ],
)
def test_a_mistake_in_a_family_file_names_its_key(tmp_path, files, key, value, named):
    family, part = files()
    assert f"family.toml: {named}: " in refusal(write_files(tmp_path, changed(family, key, value), part))


@pytest.mark.parametrize(
    ("key", "value", "named"),
    [
        ("family", "HM8250", "family"),
        ("family", 5, "family"),
        ("conditions.weak_charger", REMOVED, "conditions.weak_charger"),
        ("conditions.vm_window", 0.1, "conditions.vm_window"),
        ("parameters.I_SLEEP", REMOVED, "parameters.I_SLEEP"),
        ("parameters.V_OVP.per", REMOVED, "parameters.V_OVP.per"),
        ("parameters.V_OVP.low", REMOVED, "parameters.V_OVP.low"),
        ("parameters.V_OVP.unit", "s", "parameters.V_OVP.unit"),
        ("parameters.V_OVP.plan", "", "parameters.V_OVP.plan"),
        ("parameters.V_OVP.reach", REMOVED, "parameters.V_OVP"),
        ("parameters.V_COH.low", REMOVED, "parameters.V_COH.low"),
        ("parameters.I_BAT.high", 6, "parameters.I_BAT.high"),
        ("parameters.UV_LATCH", {"title": "Not in production", "plan": ""}, "parameters.UV_LATCH.plan"),
        ("parameters.V_CCP", {"title": "Not in the family", "unit": "V", "high": -0.1}, "parameters.V_CCP"),
        ("ratings.VM", REMOVED, "ratings"),
    ],
)
def test_a_mistake_in_a_part_of_an_own_family_names_its_key(tmp_path, key, value, named):
    family, part = one_cell_files()
    assert f"part.toml: {named}: " in refusal(write_files(tmp_path, family, changed(part, key, value)))


def test_a_symbol_that_the_family_misspells_is_shown(tmp_path):
    family, part = one_cell_files()
    message = refusal(write_files(tmp_path, changed(family, "overcharge.threshold", "V_0VP"), part))
    assert "parameters.V_0VP: the family names this symbol" in message


def test_exchanged_supply_currents_are_refused(tmp_path):
    family, part = one_cell_files()
    exchanged = changed(family, "symbols", {"supply_current": "I_SLEEP", "sleep_current": "I_BAT"})
    assert "symbols.sleep_current" in refusal(write_files(tmp_path, exchanged, part))


def test_a_missing_family_file_is_named(tmp_path):
    path = write_files(tmp_path, *one_cell_files())
    path.with_name("family.toml").unlink()
    assert "family.toml" in refusal(path)


def test_a_release_delay_that_the_family_leaves_out_is_a_provisional_reading():
    part = load_part(EXAMPLE)
    symbol = part.family.overcharge.release_delay
    assert part.limit(symbol).high == 0.1
    assert "100 ms" in part.data.readings[part.parameter(symbol).reading]


def test_a_part_gets_only_the_rules_of_its_family():
    one_cell, five_cells = (load_part(name).data.parameters.keys() for name in (EXAMPLE, "BM3451"))
    rules = {"OV_OTHER_HOLD", "OV_TAKEOVER", "OV_AND_UV", "CHARGE_LOCK", "OPEN_WIRE", "UV_LOAD_HOLD"}
    assert rules <= five_cells and not rules & one_cell
    assert "UV_SLEEP_HOLD" in one_cell - five_cells


def test_a_variant_keeps_the_rules_that_its_base_does_not_list(tmp_path):
    path = tmp_path / "hedc.toml"
    window = "V_DET2 = { low = 2.42, typical = 2.5, high = 2.58 }\nV_REL2 = { low = 2.6, typical = 2.7, high = 2.8 }"
    path.write_text(f'extends = "BM3451"\nname = "BM3451TJDC"\n[parameters]\n{window}', encoding="utf-8")
    variant = load_part(path)
    assert variant.data.parameters.keys() == load_part("BM3451").data.parameters.keys()
    assert widened(variant) == []


def test_limits_wider_than_an_own_parts_are_reported(tmp_path):
    base = write_files(tmp_path, *one_cell_files())
    (tmp_path / "limits.toml").write_text("[limits]\nV_OVP = { high = 4.4 }\n[conditions]\nsupply_cell = 3.0")
    (tmp_path / "wide.toml").write_text('extends = "part.toml"\nname = "WIDE"\n[parameters]\nV_OVP = { high = 4.4 }')
    limited = load_part(base, tmp_path / "limits.toml")
    assert widened(load_part(base)) == [] and departures(load_part(base)) == []
    assert widened(limited) == widened(load_part(tmp_path / "wide.toml")) == ["V_OVP"]
    assert "supply_cell" in departures(limited)[0]


def test_the_record_tells_one_family_file_from_another(tmp_path):
    family, part = one_cell_files()
    first = load_part(write_files(tmp_path, family, part))
    rewired = load_part(write_files(tmp_path, changed(family, "wiring.relays.open_ground", 12), part))
    other = load_part(write_files(tmp_path, changed(family, "traits.side_by_side", True), part))
    assert limits_digest(first) == limits_digest(rewired) != limits_digest(other)
    assert re.search(r"family\.toml \(SHA-256 \w{64}\)", first.origin) and first.origin != other.origin


def test_bins_follow_what_a_symbol_is_in_its_family():
    family = load_part(EXAMPLE).family
    symbols = ("I_BAT", "V_OVR", "T_UVP_RELEASE", "T_SCP", "V_DOL", "OC1_LATCH", "OC2_LATCH")
    assert [bin_of(symbol, family) for symbol in symbols] == [3, 4, 7, 9, 11, 20, 8]
    assert [bin_of(symbol) for symbol in ("V_CU", "K_U2", "T_ROVCC", "T_OPEN", "R_VMS")] == [4, 8, 10, 12, 20]


def test_random_families_load_without_a_warning(tmp_path):
    parts = [random_part(tmp_path, seed) for seed in range(30)]
    assert not any(map(departures, parts))
    assert {len(part.family.cells) for part in parts} >= {1, 2, 3, 4, 16}
