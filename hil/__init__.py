"""Hardware-in-the-loop tests for lithium-battery protection chips."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from hil.version import __version__ as __version__
from instruments.moved import OldPaths

if TYPE_CHECKING:
    from hil.dut.unit import Dut
    from hil.errors import InputError
    from hil.parts import Part, load_part
    from hil.results.export.frames import load_results
    from hil.runner.judge import Check
    from hil.runner.plans.plan import Plan
    from hil.runner.sweep import Sweep

__all__ = ["Check", "Dut", "InputError", "Part", "Plan", "Sweep", "load_part", "load_results"]

_HOMES = {
    "Check": "runner.judge",
    "Dut": "dut.unit",
    "InputError": "errors",
    "Part": "parts",
    "Plan": "runner.plans.plan",
    "Sweep": "runner.sweep",
    "load_part": "parts",
    "load_results": "results.export.frames",
}
# A plan that was copied from an earlier release imports this path.
sys.meta_path.append(OldPaths({"hil.run.plan": "hil.runner.plans.plan"}))


def __getattr__(name: str) -> Any:
    """Imported on first use, so that the command line starts quickly."""
    if name not in _HOMES:
        raise AttributeError(f"module 'hil' has no attribute {name!r}")
    return getattr(import_module(f"hil.{_HOMES[name]}"), name)
