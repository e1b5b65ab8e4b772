"""The example boards, with any test points, and what each defect of assembly must be called."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path

from hil.parts import load_part
from hil.sim.defects import assembly_defects
from hil.sim.unit import random_unit
from tests.virtual import run_unit

EXAMPLES = Path(__file__).parents[1] / "examples"
FILES = {"HM8250A": EXAMPLES / "hm8250a-board.toml", "HM5421-B": EXAMPLES / "hm5421-board.toml"}
SHIPPED = [("HM8250A", ("CO", "DO", "VIN")), ("HM5421-B", ())]
OTHERS = [("HM8250A", ()), ("HM5421-B", ("OC", "OD", "CS"))]
MIXED = [("HM8250A", ("CO", "DO")), ("HM8250A", ("VIN",)), ("HM5421-C", ("OC", "OD")), ("HM5421-C", ("CS",))]

NAMED = {
    "swapped-sense-wires": (r"sense wires to B\d+ and B\d+ are swapped", {12}),
    "open-sense-wire": ("sense wire is open", {12}),
    "shorted-charge-mosfet": ("the charge MOSFET is shorted", {13}),
    "shorted-discharge-mosfet": ("the discharge MOSFET is shorted", {13}),
    "open-charge-mosfet": ("the charge MOSFET is open", {13}),
    "open-discharge-mosfet": ("the discharge MOSFET is open", {13}),
    "unsoldered-mosfet": ("MOSFET is missing or unsoldered", {13}),
    "wrong-capacitor": (r"capacitor C_OV\w+ is wrong", {5, 7}),
    "wrong-overcurrent-capacitor": (r"capacitor C_OC\d is wrong", {9}),
    "wrong-shunt": ("the shunt is wrong", {14}),
    "missing-pull-down": ("pull-down on CO is missing", {15}),
}
"""The words that the reason must hold, and the bins that fit."""


def board_text(name, points):
    text = FILES[name.replace("-C", "-B")].read_text(encoding="utf-8").replace("HM5421-B", name)
    return re.sub(r"test_points = \[.*?\]", f"test_points = {list(points)}", text)


def board_part(name, points):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "board.toml"
        path.write_text(board_text(name, points), encoding="utf-8")
        return load_part(name, board=path)


def run_board(name, points, defect=None, seed=0, bench="keysight", plan="production"):
    """A board of random parts within their tolerances."""
    part = board_part(name, points)
    unit = replace(random_unit(part, seed, margin=0.15), defects=frozenset(filter(None, [defect])))
    return run_unit(part, unit, plan, bench)


def reachable_defects(name, points):
    found = assembly_defects(board_part(name, points))
    return [defect for defect in found if "VIN" in points or defect != "wrong-overcurrent-capacitor"]


def is_named(defect, record):
    words, bins = NAMED[defect]
    return record.verdict == "fail" and record.bin in bins and bool(re.search(words, record.reason))
