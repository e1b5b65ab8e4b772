"""A plan keeps its rules, and is followed through its files, however its project is laid out."""

import sys
from contextlib import suppress
from importlib import import_module

import pytest

from hil.runner.plans.plan import plan_origin
from hil.runner.setup import Setup, open_tester

START = "from hil.measure import *\ndef test_start(dut, check): check(power_up(dut, 'POWER_UP'))\n"
MARGINAL = "from hil.measure import Result\ndef test_edge(check): check(Result('OWN', None, 0.99, 0.1), high=1)\n"
RUN = ("run", "HM5421-B", "--sim", "--json")


def declares(arguments):
    return f"import hil\ndef pytest_hil_plan(): return hil.Plan({arguments})\n"


@pytest.fixture
def link(tmp_path):
    def link(name, target):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        with suppress(OSError, NotImplementedError):
            (tmp_path / name).symlink_to(target, target_is_directory=target.is_dir())
        if not (tmp_path / name).is_symlink():
            pytest.skip("This system or account makes no symbolic links.")
        return tmp_path / name

    return link


@pytest.mark.parametrize("linked", ["test", "conftest", "folder"])
def test_a_plan_with_a_link_keeps_its_guard_band(hil, write, link, tmp_path, linked):
    conftest = write(f"{'shared' if linked == 'conftest' else 'line'}/conftest.py", declares("'own', screens=True"))
    test = write(f"{'line' if linked == 'conftest' else 'shared'}/test_edge.py", MARGINAL)
    target = {"test": test, "conftest": conftest, "folder": test.parent}[linked]
    link(f"line/{target.name}", target)
    record = hil(*RUN, "--plan", tmp_path / "line").json
    assert (record["verdict"], record["plan"], record["warnings"]) == ("fail", "own", [])
    assert "test_edge.py" in record["plan_origin"]


def test_a_link_to_a_folder_above_is_followed_once(write, link):
    folder = write("line/test_start.py", START).parent
    before = plan_origin([folder])
    link("line/again", folder)
    assert plan_origin([folder]) == before


def test_a_linked_file_belongs_to_the_plan_beside_the_link(both_ways, write, link):
    write("line/conftest.py", declares("'own', ['I_DD']"))
    record = both_ways(link("line/test_linked.py", write("shared/test_start.py", START))).json
    assert (record["verdict"], record["plan"], record["warnings"]) == ("aborted", "own", [])


def test_a_link_does_not_lose_the_plan_beside_its_target(hil, plain_pytest, write, link):
    write("third/conftest.py", declares("'own', ['I_DD']"))
    plan = link("line/test_current.py", write("third/test_start.py", START))
    assert hil(*RUN, "--plan", plan).json["verdict"] == "aborted"
    done = plain_pytest(plan, "--part", "HM5421-B", "--sim")
    assert done.returncode == 2 and "is a link" in done.stdout + done.stderr


LAYOUTS = {
    "ini": ("pytest.ini", "[pytest]\npythonpath = lib other\nlog_format = %(message)s", "lib"),
    "toml": ("pyproject.toml", "[tool.pytest.ini_options]\npythonpath = ['lib']", "lib"),
    "no __init__.py": ("pytest.ini", "[pytest]\npythonpath = .", "."),
    "installed from src": ("pyproject.toml", "", "src"),
    "installed from the top": ("pyproject.toml", "", "."),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_edit_of_the_project_s_package_reaches_the_next_unit(write, tmp_path, monkeypatch, layout):
    name, settings, folder = LAYOUTS[layout]
    write(name, settings)
    if layout != "no __init__.py":
        write(f"{folder}/maker/__init__.py", "")
    write(f"{folder}/maker/rules.py", "HIGH = 1")
    if not settings:
        monkeypatch.syspath_prepend(tmp_path / folder)
    plan = write("line/test_rule.py", f"from maker import rules\n{START}def test_rule(): assert rules.HIGH")
    with open_tester(Setup("HM5421-B", sim=True, out=tmp_path / "out")) as tester:
        before = tester.test(str(plan)).record
        write(f"{folder}/maker/rules.py", "HIGH = 0")
        after = tester.test(str(plan)).record
    assert (before.verdict, after.verdict) == ("pass", "fail")
    assert before.plan_origin != after.plan_origin


def test_the_origin_covers_a_plugin_that_the_plan_names(write):
    plan = write("line/test_start.py", START)
    write("line/conftest.py", "pytest_plugins = ['own_fixtures']")
    write("line/own_fixtures.py", "")
    assert "own_fixtures.py" in plan_origin([plan])


def test_limits_in_addopts_are_not_dropped_in_silence(hil, plain_pytest, write):
    write("pytest.ini", "[pytest]\naddopts = -q --limits=tight.toml")
    limits, plan = write("tight.toml", "[limits]\nI_DD = { high = 6e-6 }"), write("test_start.py", START)
    assert "--limits" in " ".join(hil(*RUN, "--plan", plan).json["warnings"])
    assert not hil(*RUN, "--plan", plan, "--limits", limits).json["warnings"]
    assert plain_pytest(plan, "--part", "HM5421-B", "--sim").returncode == 0
    assert not any(each["warnings"] for each in hil("runs", "--json").json if "tight" in each["limits_origin"])


def test_a_data_folder_with_a_library_s_name_does_not_unload_the_library(hil, write, tmp_path, monkeypatch):
    """Many compiled libraries cannot be imported twice in one process."""
    monkeypatch.syspath_prepend(write("installed/meter_library.py", "").parent)
    write("line/meter_library/readings.csv", "")
    assert hil(*RUN, "--plan", write("line/test_start.py", f"import meter_library\n{START}")).code == 0
    assert sys.modules.pop("meter_library", None)


@pytest.mark.parametrize("option", ["-p own_rules", "-pown_rules"])
def test_a_plugin_that_addopts_loads_is_part_of_the_plan(both_ways, write, option):
    write("pytest.ini", f"[pytest]\npythonpath = .\naddopts = -q {option} -p no:cacheprovider")
    write("own_rules.py", declares("'own', ['I_DD']"))
    record = both_ways(write("line/test_start.py", START)).json
    assert record["verdict"] == "aborted" and "own_rules.py" in record["plan_origin"]


def test_a_plugin_that_addopts_switches_off_stays_off(both_ways, write):
    write("pytest.ini", "[pytest]\naddopts = -p no:timeout")
    slow = "import pytest, time\n@pytest.mark.timeout(0.01)\ndef test_slow(): time.sleep(0.1)\n"
    assert both_ways(write("test_start.py", START + slow)).code == 0


def test_files_with_one_name_run_if_addopts_allows_it(both_ways, write):
    write("pytest.ini", "[pytest]\naddopts = --import-mode importlib")
    write("line/a/test_start.py", START)
    assert both_ways(write("line/b/test_start.py", START).parent.parent).code == 0


def test_the_project_s_settings_hold_beside_a_built_in_plan(hil, write):
    write("pytest.ini", "[pytest]\nusefixtures = own_rule")
    write("conftest.py", "import pytest\n@pytest.fixture\ndef own_rule(): raise OSError('It was used.')")
    plan = write("test_start.py", START)
    assert "It was used." in hil(*RUN, "--plan", "production", "--plan", plan).json["reason"]


def test_a_thread_may_last_for_pytest_s_whole_session(both_ways, write):
    text = """import threading
stop = threading.Event()
def pytest_sessionstart(): threading.Thread(target=stop.wait, args=(60,)).start()
def pytest_sessionfinish(): stop.set()
"""
    write("conftest.py", text)
    assert both_ways(write("test_start.py", START)).code == 0


def test_an_edit_reaches_the_next_unit_from_the_package_of_the_station_s_driver(hil, write, tmp_path, monkeypatch):
    write("pytest.ini", "[pytest]")
    write("drivers_and_rules/__init__.py", "")
    monkeypatch.syspath_prepend(tmp_path)
    import_module("drivers_and_rules")
    plan = write("test_rule.py", f"from drivers_and_rules import rules\n{START}def test_rule(): assert rules.HIGH")
    for high, verdict in ((1, "pass"), (0, "fail")):
        write("drivers_and_rules/rules.py", f"HIGH = {high}")
        assert hil(*RUN, "--plan", plan).json["verdict"] == verdict
    del sys.modules["drivers_and_rules"]
