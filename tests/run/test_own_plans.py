"""A user's own test file gets the fixtures, and passes a unit only if all of it ran and held."""

import sys
import uuid

import pytest

GOOD = """
import os, subprocess, sys, unittest
import pytest
from hil.measure import supply_current
from hil.measure.result import Result

def test_good(dut, check):
    check(supply_current(dut, "I_DD"))
"""


@pytest.fixture
def run_own(hil, write, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def run_own(text):
        # A new name each time, since Python remembers the modules that it has imported.
        path = write(f"我的 测试/check_{uuid.uuid4().hex}.py", text)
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


def test_a_fault_while_saving_is_never_a_pass(hil, write, monkeypatch):
    def broken(*_):
        raise KeyError("a template's fault")

    monkeypatch.setattr("hil.run.saving.run_report", broken)
    plan = "from hil.measure import power_up\ndef test_it(dut, check):\n    check(power_up(dut, 'POWER_UP'))\n"
    assert hil("run", "HM5421-B", "--sim", "--plan", write("test_unsaved.py", plan)).code == 3
    assert [each["verdict"] for each in hil("runs", "--json").json] == ["error"]
