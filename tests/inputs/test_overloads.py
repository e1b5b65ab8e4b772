"""A driver reports an overload as infinity. No step of a run may take that for a large reading."""

import math
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from instruments.drivers.cells.ngi_n83624 import NgiN83624
from instruments.drivers.smu.scpi_smu import ScpiSmu

EXAMPLES = Path(__file__).parents[2] / "examples"
HM5421 = ["HM5421-B", "--board", EXAMPLES / "hm5421-board.toml"]
HM8250A = ["HM8250A", "--board", EXAMPLES / "hm8250a-board.toml"]


PLAN = """
def test_step(dut):
    {}
"""


@pytest.mark.parametrize(
    ("step", "call", "value"),
    [
        ("_check_pack", "dut.self_test()", math.inf),
        ("_check_test_point", "dut.self_test()", -math.inf),
        ("current", "dut.apply(dict(VIN=0.01)); dut.sources.current('VIN')", -math.inf),
        ("pack_volts", "dut.sources.pack_volts()", math.inf),
    ],
)
def test_an_overload_of_an_smu_gives_no_verdict(hil, write, monkeypatch, step, call, value):
    measure = ScpiSmu.measure

    def overloaded(*given, **named):
        reading = measure(*given, **named)
        if sys._getframe(1).f_code.co_name != step:
            return reading
        return replace(reading, volts=value, amps=value, limited=False)

    monkeypatch.setattr(ScpiSmu, "measure", overloaded)
    unit = HM8250A[:1] if step == "current" else HM8250A
    done = hil("run", *unit, "--sim", "--json", "--plan", write("test_step.py", PLAN.format(call)))
    assert done.code == 3 and "reports an overload" in done.json["reason"]


def test_an_overload_is_not_taken_for_the_noise_of_a_cell(hil, monkeypatch):
    monkeypatch.setattr(NgiN83624, "measure_current", lambda _, channels: [math.inf] * len(channels))
    done = hil("run", *HM5421, "--sim", "--json")
    assert done.code == 3 and "over its range" in done.json["reason"]
