"""Whatever a file holds, the result is a part that can be described, or an error that names the file."""

import json
import random
import tomllib
from pathlib import Path

import pytest

from hil.cli.parts import _describe, _document
from hil.errors import InputError
from hil.parts import load_part
from hil.parts.digests import limits_digest
from hil.parts.part_file import DATA

EXAMPLES = Path(__file__).parents[2] / "examples"
NUMBERS = [0, -1, 1, 3, 50, 0.2, -0.2, 4.3, 1e-6, 1e-320, 1e308, -1e308, 10**60]
TEXTS = ["", "9 uA", "1e300 V", "0 s", "-1 Ω", "V", "s", "cell", "part", "half", "board", "HM5421", "HM8250A"]
VALUES = [*NUMBERS, *NUMBERS, *TEXTS, True, [], ["C_OC1"], ["cell"], {}, {"title": "Own"}, {"low": 1}, None, None]
KEYS = ["low", "typical", "high", "step", "reach", "unit", "per", "plan", "capacitors", "reading", "of", "minus"]


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {toml(each)}' for key, each in value.items()) + "}"
    return json.dumps(value)


def changed(rng, kind):
    """The tables of a good file, with a few values replaced, added or removed."""
    family, part = rng.choice([("hm8250a", "HM8250A"), ("hm5421", "HM5421-B")])
    values = tomllib.loads((DATA / f"{part}.toml").read_text(encoding="utf-8")) | {"name": "X"}
    numeric = {symbol: each for symbol, each in values["parameters"].items() if "unit" in each}
    if kind == "variant":
        values |= {"extends": part, "parameters": {symbol: {} for symbol in numeric}}
    elif kind == "limits":
        values = {"limits": {symbol: {} for symbol in numeric}, "conditions": values["conditions"]}
    elif kind == "board":
        values = tomllib.loads((EXAMPLES / f"{family}-board.toml").read_text(encoding="utf-8"))
        values["limits"] = {"R_PATH": {}, "I_LEAK_C": {}, rng.choice(list(numeric)): {}}
    for _ in range(rng.randint(1, 2)):
        table = values
        while (inner := [each for each in table.values() if isinstance(each, dict)]) and rng.random() < 0.9:
            table = rng.choice(inner)
        key, value = rng.choice([*table, *table, *table, *KEYS[:3], rng.choice(KEYS)]), rng.choice(VALUES)
        table.pop(key, None)
        if value is not None:
            table[key] = json.loads(json.dumps(value))
    return part, "".join(f"{key} = {toml(value)}\n" for key, value in values.items())


@pytest.mark.parametrize("kind", ["part", "variant", "limits", "board"])
def test_only_a_part_or_a_clear_error(write, kind, seeds=range(40)):
    loaded = 0
    for seed in seeds:
        name, text = changed(random.Random(seed), kind)
        path = write("file.toml", text)
        try:
            part = load_part(name, **{kind: path}) if kind in ("limits", "board") else load_part(path)
        except InputError as error:
            assert str(path) in str(error), seed
            continue
        loaded += 1
        assert _describe(part) and limits_digest(part) and json.dumps(_document(part), allow_nan=False), seed
    assert 0 < loaded < len(seeds)
