"""Hardware-in-the-loop tests for lithium-battery protection chips."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hil.bench.dut import Dut
    from hil.errors import InputError
    from hil.parts import Part, load_part
    from hil.results.frames import load_results
    from hil.run.judge import Check
    from hil.run.plan import Plan
    from hil.run.sweep import Sweep

__version__ = "0.1.0"
__all__ = ["Check", "Dut", "InputError", "Part", "Plan", "Sweep", "load_part", "load_results"]

_HOMES = {
    "Check": "run.judge",
    "Dut": "bench.dut",
    "InputError": "errors",
    "Part": "parts",
    "Plan": "run.plan",
    "Sweep": "run.sweep",
    "load_part": "parts",
    "load_results": "results.frames",
}


def __getattr__(name: str) -> Any:
    """Imported on first use, so that the command line starts quickly."""
    if name not in _HOMES:
        raise AttributeError(f"module 'hil' has no attribute {name!r}")
    return getattr(import_module(f"hil.{_HOMES[name]}"), name)
