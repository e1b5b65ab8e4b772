"""Published data sets. They are not ours to ship, so a test that needs one skips without it."""

import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("HIL_REFERENCE_DATA") or Path(__file__).parents[2] / "shared" / "reference-data")


def published(name):
    if not (FOLDER / name).exists():
        pytest.skip(f"{name} is not here. Name its folder in HIL_REFERENCE_DATA.")
    return FOLDER / name
