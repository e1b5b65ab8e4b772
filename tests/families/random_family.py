"""Families that nobody has written: any number of cells, either circuit, and each option on or off."""

import json
import random
import tomllib
from pathlib import Path

from hil.parts import load_part

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "own_family" / "part.toml"


def read(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def one_cell_files():
    return read(EXAMPLE.with_name("family.toml")), read(EXAMPLE)


def five_cell_files():
    family, part = (read(ROOT / "hil" / "parts" / folder / "BM3451.toml") for folder in ("families", "data"))
    return family | {"name": "OWN"}, part | {"name": "OWN-A", "family": "family.toml"}


def write_files(folder, family, part):
    """Gives the path of the part's file."""

    def text(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {text(each)}" for key, each in value.items()) + "}"
        return "[" + ", ".join(map(text, value)) + "]" if isinstance(value, list) else json.dumps(value)

    for name, values in (("family.toml", family), ("part.toml", part)):
        lines = [f"{key} = {text(value)}\n" for key, value in values.items()]
        (folder / name).write_text("".join(lines), encoding="utf-8")
    return folder / "part.toml"


def random_part_file(folder, seed):
    """An even seed has regulated gates, and an odd one has gates that swing between the rails."""
    rng = random.Random(f"family {seed}")
    family, part = _on_rails(rng) if seed % 2 else _regulated(rng)
    family["release"] = {flag: rng.random() < 0.5 for flag in family["release"]}
    if family["release"]["overdischarge_needs_charger"] and not seed % 2:
        family["release"]["charger_releases_overdischarge"] = False
    family["traits"] |= {trait: rng.random() < 0.5 for trait in ("side_by_side", "current_pauses_cell_timers")}
    gone = family["overcurrents"][rng.randint(1, len(family["overcurrents"])) :]
    family["overcurrents"] = [level for level in family["overcurrents"] if level not in gone]
    if rng.random() < 0.5:
        gone.append(family.pop("charge_overcurrent"))
    symbols = [symbol for table in gone for symbol in table.values()]
    if rng.random() < 0.5:
        symbols.append(family["symbols"].pop("zero_volt_charging" if seed % 2 else "open_wire_delay"))
    symbols += [
        family[table].pop("release_delay", "") for table in ("overcharge", "overdischarge") if rng.random() < 0.3
    ]
    part["parameters"] = {symbol: each for symbol, each in part["parameters"].items() if symbol not in symbols}
    return write_files(folder, family, part)


def random_part(folder, seed):
    return load_part(random_part_file(folder, seed))


def _regulated(rng):
    family, part = five_cell_files()
    cells = list(range(1, rng.choice([3, 4, 7, 13, 16]) + 1))
    family["stack"], smallest_group = cells, len(cells)
    if len(cells) > 5 and rng.random() < 0.5:
        smallest_group = len(cells) // 2
        family["timer_groups"] = [cells[:smallest_group], cells[smallest_group:]]
        family["wiring"]["components"]["vc5_ohms"] = 10.0
        for symbol in ("T_OV", "T_OVD", "T_REL1", "T_REL2"):
            part["parameters"][symbol]["per"] = "half"
    nets = enumerate(("GND", "VM", "CO", "DO", "TAPS"), len(cells) + 1)
    relays = {"open_wire": list(range(len(cells))), "open_ground": len(cells), "meter_to": {net: n for n, net in nets}}
    family["wiring"]["relays"] = relays
    part["conditions"]["min_supply"] = min(5.0, 1.5 * smallest_group)
    part["ratings"]["VCC"]["high"] = 6.0 * len(cells)
    return family, part


def _on_rails(rng):
    family, part = one_cell_files()
    cells = list(range(1, rng.randint(1, 4) + 1))
    family["stack"] = cells[:: rng.choice([1, -1])]
    family["pins"]["taps"] = [f"VC{cell}" for cell in cells[:-1]]
    family["wiring"]["relays"]["meter_to"] |= {pin: 9 + index for index, pin in enumerate(family["pins"]["taps"])}
    family["charge_overcurrent"] = {"threshold": "V_CCP", "delay": "T_CCP"}
    family["symbols"]["zero_volt_charging"] = "V_ZERO"
    del family["bins"]
    part["parameters"] |= {
        "V_CCP": {"title": "Charge overcurrent threshold", "unit": "V", "low": -0.23, "high": -0.17, "reach": -0.6},
        "T_CCP": {"title": "Charge overcurrent delay", "unit": "s", "low": 0.005, "high": 0.011, "step": -0.35},
        "V_ZERO": {"title": "Charger voltage that starts 0 V charging", "unit": "V", "high": 1.2, "reach": 2.0},
    }
    part["conditions"] |= {"charger": -0.5, "pin_threshold": 1.2 * len(cells)}
    part["ratings"]["BAT"]["high"] = 7.0 * len(cells)
    part["ratings"]["VM"]["low"] = part["ratings"]["COUT"]["low"] = -33.0
    return family, part
