"""A user's own test file gets the fixtures, and passes a unit only if all of it ran and held."""

import pytest

GOOD = """
import os, subprocess, sys, threading, time, unittest
import pytest
from hil.measure import gate_levels, supply_current, thresholds
from hil.measure.result import Result

def test_good(dut, check):
    check(supply_current(dut, "I_DD"))
"""


@pytest.fixture
def run_own(hil, write):
    def run_own(text):
        path = write("我的 测试/check_own.py", text)
        return hil("run", "HM5421-B", "--sim", "--json", "--plan", path)

    return run_own


def test_own_tests_get_the_fixtures_and_cannot_spoil_the_json(run_own):
    done = run_own(f"""{GOOD}
def test_own(part, check, cell):
    print("chatter")
    subprocess.run([sys.executable, "-S", "-c", "print('from a child')"])
    check(Result("OWN", cell, part.conditions["cell"]), low=3, high=4, unit="V")
""")
    assert (done.code, done.json["verdict"]) == (0, "pass")
    assert [(m["symbol"], m["cell"]) for m in done.json["measurements"]] == [("I_DD", None), ("OWN", 1), ("OWN", 2)]
    assert "chatter" in done.err and "from a child" in done.err


ENDINGS = {
    "assert": ("def test_x(): assert 1 == 2", "fail"),
    "unittest": ("class TestX(unittest.TestCase):\n    def test_x(self): self.assertEqual(1, 2)", "fail"),
    "subtest": ("def test_x(subtests):\n    with subtests.test(): assert 1 == 2", "fail"),
    "excused failure": ("@pytest.mark.xfail\ndef test_x(): assert 1 == 2", "fail"),
    "excused pass": ("@pytest.mark.xfail(strict=True)\ndef test_x(): pass", "aborted"),
    "xfail call": ("def test_x(): pytest.xfail()", "aborted"),
    "skip": ("@pytest.mark.skip\ndef test_x(): pass", "aborted"),
    "pytest.exit": ("def test_x(): pytest.exit('enough', 0)", "aborted"),
    "crash": ("def test_x(): 1 / 0", "error"),
    "sys.exit": ("def test_x(): sys.exit(0)", "error"),
    "misspelt fixture": ("def test_x(dutt): pass", "error"),
    "teardown": ("@pytest.fixture\ndef own():\n    yield\n    assert False\ndef test_x(own): pass", "error"),
    "no limits": ("def test_x(check): check(Result('OWN', value=1.0))", "error"),
    "pytest.fail": ("def test_x(): pytest.fail('too warm')", "fail"),
    "pytest.raises": ("def test_x():\n    with pytest.raises(OSError): pass", "fail"),
    "limits beside a unit": ("def test_x(check): check(Result('OWN', value=2e-4, unit='A'), high=9e-6)", "fail"),
    "two units": ("def test_x(check): check(Result('OWN', value=1.0, unit='A'), high=2, unit='V')", "error"),
    "overload": ("def test_x(check): check(Result('OWN', value=9.9e37), low=7)", "fail"),
    "negative overload": ("def test_x(check): check(Result('OWN', value=-9.9e37), high=7)", "fail"),
    "SCPI's not a number": ("def test_x(check): check(Result('OWN', value=9.91e37), low=7)", "fail"),
    "overload as a bound": ("def test_x(check): check(Result('OWN', above=9.9e37), low=7)", "fail"),
    "overload that is only recorded": ("def test_x(check): check(Result('OWN', value=9.9e37, unit='V'))", "fail"),
    "not a number": ("def test_x(check): check(Result('OWN', value=float('nan')), low=7)", "fail"),
    "uncertainty not a number": ("def test_x(check): check(Result('OWN', None, 8, float('nan')), low=7)", "fail"),
    "endless limit": ("def test_x(check): check(Result('OWN', value=1.0), high=float('inf'))", "error"),
    "limit not a number": ("def test_x(check): check(Result('OWN', value=1.0), low=0, high=float('nan'))", "error"),
    "swapped limits": ("def test_x(check): check(Result('OWN', value=1.0), low=2, high=0)", "error"),
    "asserted result": ("def test_x(dut): assert supply_current(dut, 'I_DD')", "error"),
    "asserted results": ("def test_x(dut): assert thresholds(dut, 'V_CU', 1)", "error"),
    "all of the results": ("def test_x(dut): assert all(gate_levels(dut))", "error"),
    "returns False": ("@pytest.mark.filterwarnings('ignore')\ndef test_x(): return False", "error"),
    "returns a result": ("def test_x(dut): return supply_current(dut, 'I_DD')", "error"),
    "unittest returns False": ("class TestX(unittest.TestCase):\n    def test_x(self): return False", "error"),
    "async": ("async def test_x(): pass", "error"),
    "assertion inside hil": (
        "def test_x(dut):\n    from hil.measure import release_rules as rules\n"
        "    list(rules(dut, dut.family.overcurrents[0]))",
        "error",
    ),
    "late thread": (
        "def late():\n    time.sleep(0.3)\n    assert 1 == 2\ndef test_x(): threading.Thread(target=late).start()",
        "fail",
    ),
    "crash in a thread": ("def test_x(): threading.Thread(target=lambda: 1 / 0).start()", "error"),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_one_good_test_does_not_pass_the_unit(run_own, ending):
    if ending == "subtest" and pytest.version_tuple < (9,):
        pytest.skip("subtests came with pytest 9")
    text, verdict = ENDINGS[ending]
    done = run_own(f"{GOOD}\n{text}\n")
    assert (done.code, done.json["verdict"]) == (1 if verdict == "fail" else 3, verdict), done.json["reason"]
    assert done.json["outputs_off"]
    assert sum(m["verdict"] == "fail" for m in done.json["measurements"]) == (verdict == "fail")


@pytest.mark.parametrize(
    ("text", "said"), [(ENDINGS["asserted result"][0], "check("), (ENDINGS["returns False"][0], "assert")], ids=range(2)
)
def test_the_reason_says_how_to_fix_the_plan(run_own, text, said):
    assert said in run_own(f"{GOOD}\n{text}\n").json["reason"]


def test_a_test_may_return_what_check_gave_it(run_own):
    assert run_own(f"{GOOD}\ndef test_x(dut, check): return check(supply_current(dut, 'I_DD'))").code == 0


def test_a_thread_that_outlasts_the_plan_prevents_a_pass(run_own, monkeypatch):
    monkeypatch.setattr("hil.runner.session.threads.WAIT_SECONDS", 0.05)
    done = run_own(f"{GOOD}\ndef test_x(): threading.Thread(target=time.sleep, args=(3,), name='meter').start()")
    assert done.code == 3 and "'meter'" in done.json["reason"]


@pytest.mark.parametrize(
    "marker",
    [
        *("family('HM5421-B')", "family('HM5412')", "family('5421')", "family", "family('')", "family(['HM5421'])"),
        *("family(name='HM5421')", "unit('boards')", "unit", "unit('socket', own=True)", "family_has('open-wires')"),
        *("family('ONECELL')", "family('HM5421-B-SOT23-6-REEL')"),
    ],
)
def test_a_marker_that_names_nothing_is_refused(run_own, marker):
    done = run_own(f"{GOOD}\n@pytest.mark.{marker}\ndef test_x(): assert False")
    assert done.code == 2 and "test_x" in done.err and "Traceback" not in done.err


@pytest.mark.parametrize("marker", ["family('HM5422', own=True)", "family_has('open_wire')"])
def test_a_test_for_another_family_is_left_out_of_a_whole_run(run_own, marker):
    record = run_own(f"{GOOD}\n@pytest.mark.{marker}\ndef test_x(): assert False").json
    assert (record["verdict"], record["partial"], record["warnings"]) == ("pass", False, [])


@pytest.mark.parametrize(("family", "verdict"), [("HM5421", "pass"), ("HM8250A", "fail")])
def test_the_test_for_other_families_runs_only_if_none_is_marked_for_this_one(run_own, family, verdict):
    marked = f"@pytest.mark.family({family!r})\ndef test_x(): pass"
    done = run_own(f"{GOOD}\n{marked}\n@pytest.mark.other_families\ndef test_y(): assert False")
    assert done.json["verdict"] == verdict


def test_a_plan_is_declared_only_in_a_conftest(run_own):
    done = run_own(f"{GOOD}\ndef pytest_hil_plan(): pass")
    assert done.code == 2 and "conftest.py" in done.err


def test_a_plan_that_checks_nothing_has_no_verdict(run_own):
    done = run_own("def test_x(dut): pass")
    assert done.code == 3
    assert "judged nothing" in done.json["reason"]


@pytest.mark.parametrize(
    "text", ["", "def test_x(:", "import absent", f"{GOOD}\nsys.exit(0)", f"{GOOD}\npytest.exit('', 0)"], ids=range(5)
)
def test_a_plan_that_does_not_load_is_a_bad_file(run_own, text):
    done = run_own(text)
    assert (done.code, done.out) == (2, "")
    assert "check_" in done.err and "Traceback" not in done.err


def test_a_conftest_that_exits_is_not_a_pass(run_own, write):
    write("我的 测试/conftest.py", "raise SystemExit(0)")
    assert run_own(GOOD).code == 2


def test_ctrl_c_while_the_plan_loads_is_no_verdict(run_own):
    assert run_own("raise KeyboardInterrupt").code == 3


@pytest.mark.parametrize(("fault", "said"), [(KeyError("a template"), "a template"), (MemoryError(), "MemoryError")])
def test_a_fault_while_saving_is_never_a_pass(hil, write, monkeypatch, fault, said):
    def broken(*_):
        raise fault

    monkeypatch.setattr("hil.runner.saving.run_report", broken)
    plan = "from hil.measure import power_up\ndef test_it(dut, check):\n    check(power_up(dut, 'POWER_UP'))\n"
    assert hil("run", "HM5421-B", "--sim", "--plan", write("test_unsaved.py", plan)).code == 3
    assert [(each["verdict"], said in each["reason"]) for each in hil("runs", "--json").json] == [("error", True)]
