"""A plan that leaves a pin driven, says so, and then does what the variable THEN says."""

import os
import time
from pathlib import Path

import pytest

from hil.measure import Result


@pytest.fixture
def slow_teardown():
    yield
    Path("teardown").touch()
    while Path("hold").exists():
        time.sleep(0.02)


def test_left_powered(dut, check, slow_teardown):
    check(Result("FIRST", None, 1.0), low=0.0, unit="V")
    dut.apply({dut.family.load_pin: 1.5})
    Path("powered").touch()
    then = os.environ["THEN"]
    if then == "wait":
        dut.wait(600)
    while then == "query":
        dut.sources.verify(dut.family.inputs)
    while not Path("go").exists():
        time.sleep(0.002)
    if then == "raise":
        raise RuntimeError("a slip in the plan")
