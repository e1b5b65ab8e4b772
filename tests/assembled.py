"""The example boards, with any test points, and what each defect of assembly must be called."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path

from hil.parts import load_part
from hil.sim.defects import assembly_defects
from hil.sim.draws import draw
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


def board_file(name):
    return FILES[name.replace("-C", "-B")]


def board_text(name, points, **keys):
    """`keys` are new values for keys of the example. `pull_down` stands for that resistor's ohms."""
    text = board_file(name).read_text(encoding="utf-8").replace("HM5421-B", name)
    for key, value in {**keys, "test_points": list(points)}.items():
        start = r"\[pull_down\].*\nohms" if key == "pull_down" else key
        text, found = re.subn(rf"(?m)^({start}) = .*", rf"\1 = {value}", text)
        assert found == 1, key
    return text


def board_part(name, points, **keys):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "board.toml"
        path.write_text(board_text(name, points, **keys), encoding="utf-8")
        return load_part(name, board=path)


def run_board(name, points, defect=None, seed=0, bench="keysight", plan="production"):
    """A random draw of the chip, the board and the bench, with every value clear of its guard band."""
    part, unit = draw(name, seed, board_file(name), points, margin=0.2)
    return run_unit(part, replace(unit, defects=frozenset(filter(None, [defect]))), plan, bench)


def reachable_defects(name, points):
    found = assembly_defects(board_part(name, points))
    return [defect for defect in found if "VIN" in points or defect != "wrong-overcurrent-capacitor"]


def is_named(defect, record):
    words, bins = NAMED[defect]
    return record.verdict == "fail" and record.bin in bins and bool(re.search(words, record.reason))


def by_symbol(record):
    return {each.symbol: each for each in record.measurements}
