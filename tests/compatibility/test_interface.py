"""A program written against a release keeps working. interface.txt holds what has been promised."""

from pathlib import Path

import hil
from tests.compatibility.surface import NAMES, surface

PROMISED = set(Path(__file__).with_name("interface.txt").read_text(encoding="utf-8").splitlines())


def test_nothing_promised_has_gone_moved_or_become_required():
    now = surface()
    # What was required may become optional.
    assert sorted(line for line in PROMISED if not {line, line.removesuffix(" required")} & now) == []


def test_whatever_is_new_is_promised_on_purpose():
    """Add its lines to interface.txt. A new required argument of an old function or command is a break."""
    assert sorted(surface() - PROMISED) == []
    assert sorted(hil.__all__) == NAMES["hil"].split()
