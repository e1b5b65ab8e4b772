"""The pytest fixtures of a plan. They exist only while a unit is being tested."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

from hil.errors import ExitCode

if TYPE_CHECKING:
    from hil.dut.unit import Dut
    from hil.parts import Part
    from hil.runner.judge import Check
    from hil.runner.run import Run
    from hil.runner.sweep import Sweep

RUN = pytest.StashKey["Run"]()
NO_PART = "These tests measure a chip. Add --part PART, and --sim or --station FILE."


@pytest.fixture
def hil_run(pytestconfig: pytest.Config) -> "Run":
    if RUN not in pytestconfig.stash:
        pytest.exit(NO_PART, ExitCode.BAD_INPUT)
    return pytestconfig.stash[RUN]


@pytest.fixture
def dut(hil_run: "Run") -> "Dut":
    """The powered unit."""
    return hil_run.dut


@pytest.fixture
def part(hil_run: "Run") -> "Part":
    """The part's limits and conditions."""
    return hil_run.part


@pytest.fixture
def seed(hil_run: "Run") -> int:
    """For random stimuli. It is new for each run unless --seed gives it, and the record keeps it."""
    return hil_run.seed


@pytest.fixture
def sweep(hil_run: "Run") -> "Sweep":
    """The user's points and repeats."""
    return hil_run.sweep


@pytest.fixture
def temperature(hil_run: "Run", request: pytest.FixtureRequest) -> Iterator[float]:
    """Runs the test at each of the sweep's temperatures, for each repeat, once the unit has soaked."""
    celsius: float = request.param[0]
    hil_run.reach(*request.param)
    hil_run.temperature = celsius
    yield celsius
    hil_run.temperature = None
    if hil_run.soak and not (hil_run.ended or hil_run.signals.received):
        hil_run.soak.check()


@pytest.fixture
def check(hil_run: "Run") -> "Check":
    """Records a result and judges it."""
    from hil.runner.judge import Check

    return Check(hil_run)
