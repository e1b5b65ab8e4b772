"""Which plan ran, and what the record says of it."""

import re

import pytest

from hil.parts import load_part
from hil.runner.plans.plan import optional_symbols, plan_origin
from hil.runner.setup import Setup, open_tester

START = "from hil.measure import *\ndef test_start(dut, check): check(power_up(dut, 'POWER_UP'))\n"
CURRENT = "from hil.measure import *\ndef test_current(dut, check): check(supply_current(dut, 'I_DD'))\n"
FAILS = "def test_own_rule(dut): assert 1 == 2\n"
RUN = ("run", "HM5421-B", "--sim", "--json")


def declares(arguments):
    return f"import hil\ndef pytest_hil_plan(): return hil.Plan({arguments})\n"


def symbols(record):
    return [each["symbol"] for each in record["measurements"]]


def test_repeated_plans_run_in_order_as_one_run(hil, write):
    first, second = write("b/test_b.py", CURRENT), write("a/test_a.py", START)
    record = hil(*RUN, "--plan", first, "--plan", second).json
    assert (record["verdict"], record["plan"], symbols(record)) == ("pass", "test_b.py+test_a.py", ["I_DD", "POWER_UP"])


@pytest.mark.parametrize("own_first", [True, False])
def test_a_built_in_plan_and_an_own_one_both_count(hil, write, own_first):
    plans = ["--plan", "production"]
    own = ["--plan", write("test_own.py", FAILS)]
    record = hil(*RUN, *(own + plans if own_first else plans + own)).json
    assert record["verdict"] == "fail" and {"V_CU", "test_own_rule"} <= set(symbols(record))
    assert record["plan"] == ("test_own.py+production" if own_first else "production+test_own.py")


@pytest.mark.parametrize("other", ["own", "datasheet"])
def test_production_keeps_its_guard_band_beside_another_plan(hil, write, other):
    measured = next(each for each in hil(*RUN, "--plan", "production").json["measurements"] if each["symbol"] == "I_DD")
    limits = write("limits.toml", f"[limits]\nI_DD = {{ high = {measured['value'] + measured['uncertainty'] / 2} }}")
    second = write("test_own.py", START) if other == "own" else other
    record = hil(*RUN, "--plan", "production", "--plan", second, "--limits", limits).json
    assert record["verdict"] == "fail" and "less than its uncertainty" in record["measurements"][-1]["note"]


def test_a_good_unit_passes_two_built_in_plans(hil):
    record = hil(*RUN, "--plan", "production", "--plan", "datasheet").json
    assert (record["verdict"], record["plan"]) == ("pass", "production+datasheet")


def test_a_plan_for_room_temperature_is_not_run_in_a_sweep(hil):
    done = hil(*RUN, "--plan", "characterization", "--plan", "datasheet")
    assert done.code == 2 and "one after the other" in done.err


@pytest.mark.parametrize("name", ["production", "Production", "production_thorough", "datasheet+behaviour"])
@pytest.mark.parametrize("by", ["folder", "conftest"])
def test_an_own_plan_does_not_take_a_built_in_name(hil, write, name, by):
    folder = write(f"{name if by == 'folder' else 'mine'}/test_start.py", START).parent
    if by == "conftest":
        write("mine/conftest.py", declares(repr(name)))
    record = hil(*RUN, "--plan", folder).json
    assert (record["verdict"], record["plan"]) == ("pass", "+".join(f"own-{each}" for each in name.split("+")))


def test_the_origin_follows_every_file_of_the_plan(hil, write):
    plan = write("line/test_start.py", f"import shared_limits\n{START}")
    write("line/shared_limits.py", "HIGH = 1\n")
    write("line/unrelated.py", "")
    origin = hil(*RUN, "--plan", plan).json["plan_origin"]
    assert re.fullmatch(r"shared_limits.py, test_start.py \(SHA-256 [0-9a-f]{64}\)", origin)
    write("line/shared_limits.py", "HIGH = 1\r\n")
    assert plan_origin([plan]) == origin
    write("line/shared_limits.py", "HIGH = 2\n")
    assert plan_origin([plan]) != origin
    assert hil(*RUN, "--plan", "production").json["plan_origin"].startswith("production (built-in, SHA-256 ")


@pytest.mark.parametrize("edited", ["test_rule.py", "rule_limits.py"])
def test_each_unit_gets_the_plan_as_it_is_now(write, tmp_path, edited):
    texts = {"test_rule.py": f"from rule_limits import HIGH\n{START}def test_rule(): assert HIGH > 1 - 1\n"}
    texts["rule_limits.py"] = "HIGH = 1\n"
    for name, text in texts.items():
        folder = write(f"line/{name}", text).parent
    with open_tester(Setup("HM5421-B", sim=True, out=tmp_path / "out")) as tester:
        before = tester.test(str(folder)).record
        write(f"line/{edited}", texts[edited].replace("1\n", "0\n"))
        after = tester.test(str(folder)).record
    assert (before.verdict, after.verdict) == ("pass", "fail")
    assert before.plan_origin != after.plan_origin


def test_two_plans_with_one_file_name_are_told_apart(hil, write):
    verdicts = [hil(*RUN, "--plan", write(f"{n}/test_it.py", text)).code for n, text in enumerate([START, FAILS])]
    assert verdicts == [0, 1]


GAP = "def test_gap(check): check.not_tested('I_DD', 'There is no meter.')\n"
UNJUDGED = "def test_gap(check): check(Result('I_DD', None, 200e-6, unit='A'))\n"


@pytest.mark.parametrize("gap", [GAP, UNJUDGED], ids=["not_tested", "recorded only"])
@pytest.mark.parametrize(("allowed", "verdict"), [("[]", "aborted"), ("['I_DD']", "pass")])
def test_a_required_symbol_must_be_judged(hil, write, gap, allowed, verdict):
    write("own/conftest.py", declares(f"'own', ['POWER_UP', 'I_DD'], may_be_untested={allowed}"))
    record = hil(*RUN, "--plan", write("own/test_a.py", START + gap).parent).json
    assert record["verdict"] == verdict
    assert ("I_DD" in record["reason"]) == (verdict != "pass")


def test_one_plan_cannot_excuse_what_another_requires(hil, write):
    write("a/conftest.py", declares("'a', ['I_DD'], may_be_untested=['I_DD']"))
    write("b/conftest.py", declares("'b', ['I_DD']"))
    plans = [write("a/test_a.py", GAP).parent, write("b/test_b.py", START).parent]
    assert hil(*RUN, "--plan", plans[0], "--plan", plans[1]).json["verdict"] == "aborted"


def test_the_built_in_plans_excuse_no_threshold_or_delay_of_a_chip():
    from testplans.datasheet.conftest import pytest_hil_plan as datasheet
    from testplans.production.conftest import pytest_hil_plan as production
    from testplans.production_thorough.conftest import pytest_hil_plan as thorough

    part = load_part("HM8250A")
    for plan in (datasheet(), production(), thorough()):
        assert optional_symbols(plan, part) <= {"OV_LOAD_RELEASE", "UV_CHARGER_RELEASE"}


LEFT_OUT = {
    "python_functions": ("pytest.ini", "[pytest]\npython_functions = test_start"),
    "norecursedirs": ("pytest.ini", "[pytest]\nnorecursedirs = more"),
    "collect_ignore": ("own/conftest.py", "collect_ignore = ['more']"),
    "a hook": ("own/conftest.py", "def pytest_collection_modifyitems(items):\n    del items[0]"),
    "the same name twice": ("own/more/test_b.py", FAILS + "def test_own_rule(): pass"),
    "a class with __init__": ("own/more/test_b.py", "class TestB:\n def __init__(self): pass\n def test_b(self): 0/0"),
}


@pytest.mark.parametrize("how", LEFT_OUT)
def test_a_test_that_is_left_out_makes_the_run_partial(hil, write, how):
    folder = write("own/test_a.py", START).parent
    write("own/more/test_b.py", FAILS)
    write(*LEFT_OUT[how])
    record = hil(*RUN, "--plan", folder).json
    assert (record["verdict"], record["partial"]) == ("aborted", True)
    assert "test_b.py::" in " ".join(record["warnings"])


def test_what_only_looks_like_a_test_leaves_the_run_whole(hil, write):
    write("own/test_helpers.py", "LEVEL = 3.6")
    write("own/.venv/test_foreign.py", FAILS)
    text = f"""import pytest\n{START}
@pytest.fixture
def test_level(): return 3.6
class TestBase:
    __test__ = False
    def test_shared(self, test_level): assert test_level
class TestChild(TestBase):
    __test__ = True
@pytest.mark.family("hm8250a")
def test_other_family(): assert False
"""
    record = hil(*RUN, "--plan", write("own/test_a.py", text).parent).json
    assert (record["verdict"], record["warnings"]) == ("pass", [])


def test_a_sweep_without_room_temperature_is_refused_before_it_starts(hil):
    done = hil(*RUN, "--plan", "characterization", "--temperatures=-40,85")
    assert done.code == 2 and "25 °C" in done.err
    assert not hil("runs", "--json").json


def test_an_own_sweep_with_its_own_limits_needs_no_room_temperature(hil, write):
    write("hot/conftest.py", declares("'hot', sweeps=True"))
    text = "from hil.measure import *\ndef test_hot(dut, check, temperature):\n"
    for high, verdict in (("20e-6", "pass"), ("1e-6", "fail")):
        plan = write("hot/test_hot.py", text + f"    check(supply_current(dut, 'I_DD'), high={high})\n").parent
        assert hil(*RUN, "--plan", plan, "--temperatures=50").json["verdict"] == verdict
