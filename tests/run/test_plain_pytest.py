"""The plans under plain pytest, in a process of its own."""

import subprocess
import sys
from xml.etree import ElementTree

import pytest

from hil.runner.plans.plan import BUILT_IN

PLAN = BUILT_IN / "datasheet"
BENCH = ("--part", "hm5421-b", "--sim")


@pytest.fixture
def plain(hil, tmp_path):
    """The exit code, and the stored record if there is one."""

    def plain(*arguments):
        command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "--disable-plugin-autoload"]
        done = subprocess.run([*command, "-p", "hil.plugin", *map(str, arguments)], cwd=tmp_path, capture_output=True)
        return done.returncode, next(reversed(hil("runs", "--json").json), None)

    return plain


def test_it_gives_the_same_record_as_hil_run(plain, hil):
    code, record = plain(PLAN, *BENCH, "--serial", "A 1", "--junitxml", "junit.xml")
    other = hil("run", "HM5421-B", "--sim", "--json", "--serial", "A 1").json
    assert (code, record["verdict"]) == (0, "pass")
    assert {key for key in record if record[key] != other[key]} == {"id", "started", "finished", "sequence"}
    suite = ElementTree.parse("junit.xml").find("testsuite")
    assert int(suite.get("tests")) > 10 and suite.get("failures") == suite.get("skipped") == "0"


def test_x_stops_at_the_first_failure(plain, write):
    unit = write("unit.toml", "[true]\nI_DD = 12e-6")
    code, record = plain(PLAN, *BENCH, "--sim-dut", unit, "-x", "--junitxml", "junit.xml")
    assert (code, record["verdict"], record["complete"], record["outputs_off"]) == (1, "fail", False, True)
    assert record["measurements"][-1]["symbol"] == "I_DD"
    assert "I_DD" in ElementTree.parse("junit.xml").find(".//failure").get("message")


@pytest.mark.parametrize("chosen", [[PLAN, "-k", "power_up"], [f"{PLAN / 'test_hm5421.py'}::test_power_up"]])
def test_a_selection_is_partial_and_never_passes(plain, chosen):
    code, record = plain(*chosen, *BENCH)
    assert (code, record["verdict"], record["partial"], record["complete"]) == (3, "aborted", True, False)


def test_one_file_of_a_named_plan_is_partial(plain, write):
    write("own/conftest.py", "from hil.runner.plans.plan import Plan\ndef pytest_hil_plan(): return Plan('own')")
    text = "from hil.measure import power_up\ndef test_x(dut, check): check(power_up(dut, 'POWER_UP'))"
    write("own/test_b.py", text)
    code, record = plain(write("own/test_a.py", text), *BENCH)
    assert (code, record["plan"], record["partial"]) == (3, "own", True)


@pytest.mark.parametrize("arguments", [[PLAN, "--part", "HM5421-B"], [PLAN], [PLAN / "test_hm8250a.py", *BENCH]])
def test_a_wrong_call_exits_with_2(plain, arguments):
    assert plain(*arguments) == (2, None)
