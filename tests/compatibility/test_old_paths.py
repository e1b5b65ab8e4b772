"""The import paths of earlier releases give the very same modules as today's paths."""

import subprocess
import sys

import pytest

from instruments import drivers

# Each runs in a new process, because an earlier import would hide a fault.
FORMS = {
    "import": "import instruments.{old}; module = instruments.{old}",
    "from-module": "from instruments.{old} import {kind} as found; module = sys.modules[found.__module__]",
    "from-package": "from instruments import {old} as module",
    "attribute": "import instruments.drivers; instruments.drivers.find('{name}'); module = instruments.{old}",
    "old-pickle": "module = sys.modules[pickle.loads(b'cinstruments.{old}\\n{kind}\\n.').__module__]",
    "reload": "import instruments.{old}; module = importlib.reload(instruments.{old})",
}
SAME = """
assert module is importlib.import_module('{new}') is sys.modules['instruments.{old}']
assert module.__spec__.name == '{new}'
assert pickle.loads(pickle.dumps(module.{kind})) is importlib.import_module('instruments.drivers').find('{name}')
"""
FIRST_DRIVERS = "keithley-2400 keithley-2450 keysight-b2900 keysight-infiniivision leacesy-66100 ngi-n83624"
FIRST_DRIVERS += " numato-relay rigol-ds1000z watlow-f4t"


def run(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("form", FORMS)
def test_the_old_path_of_each_driver_gives_the_same_module(form):
    script = "import importlib, pickle, sys\n"
    for name in FIRST_DRIVERS.split():
        driver, old = drivers.find(name), name.replace("-", "_")
        script += (FORMS[form] + SAME).format(name=name, old=old, new=driver.__module__, kind=driver.__name__)
    run(script)


def test_a_plan_that_was_copied_from_an_earlier_release_still_imports():
    run(
        "from hil.run.plan import Plan, declared, screened, thoroughly_screened, unobservable\n"
        "import hil, hil.run.plan, hil.runner.plans.plan\n"
        "assert hil.run.plan is hil.runner.plans.plan and Plan is hil.Plan"
    )


def test_no_other_module_is_loaded_a_second_time_through_an_old_path():
    with pytest.raises(ModuleNotFoundError):
        import hil.run.label  # noqa: F401
    with pytest.raises(ImportError):
        from instruments import keithley_9999  # noqa: F401
