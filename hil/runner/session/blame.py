"""Whether an exception in a test speaks against the unit, or against the plan."""

import traceback
from pathlib import Path

import pytest

from hil.errors import NoResponse

ASSERTING_MODULES = ("_pytest.raises", "_pytest.recwarn", "_pytest.warning_capture", "pytest_check", "pytest_assume")
"""They fail a test because the plan asked them to."""
MACHINERY = ("hil", "instruments", "_pytest")
UNITTEST_FIXTURES = ("setUp", "tearDown")
"""Pytest counts them as part of the test."""


def is_failure_of_unit(error: BaseException) -> bool:
    """Only the plan's own assertions are. Pytest and its plug-ins also "fail" a test that cannot run or is slow."""
    if isinstance(error, NoResponse):
        return True
    if not isinstance(error, AssertionError | pytest.fail.Exception) or isinstance(error, pytest.xfail.Exception):
        return False
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    if any(frame.f_code.co_name in UNITTEST_FIXTURES for frame in frames):
        return False
    modules = [frame.f_globals.get("__name__", "") for frame in frames]
    raiser = next((module for module in reversed(modules) if module != "_pytest.outcomes"), "")
    package = raiser.partition(".")[0]
    return raiser.startswith(ASSERTING_MODULES) or not (package in MACHINERY or package.startswith("pytest_"))


def describe_fault(item: pytest.Item, error: BaseException) -> str:
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename) == item.path]
    where = f"{item.path.name}, {item.name}, line {lines[-1]}" if lines else f"{item.path.name}, {item.name}"
    if isinstance(error, pytest.FixtureLookupError):
        detail = f"there is no fixture named {error.argname!r}."
    elif isinstance(error, Warning) and "return" in str(error):
        detail = "the test returns a value, which nothing judges. Use check() or assert."
    else:
        detail = f"{type(error).__name__}: {' '.join(str(error).split())}"
    return f"The plan has a fault ({where}): {detail}"
