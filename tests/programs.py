"""For the tests that need a program that pip does not install."""

import os

import pytest


def missing(advice):
    leave = pytest.fail if os.environ.get("HIL_REQUIRE_PROGRAMS") else pytest.skip
    leave(advice)
