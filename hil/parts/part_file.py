"""Finding a part's data file, and reading it with the files that it extends."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

from hil.errors import InputError
from hil.files.quantities import KINDS, convert
from hil.files.userfile import bad_key, fingerprint, read_toml, refuse, same_name, unknown, validate
from hil.parts.checks import consistency
from hil.parts.checks.ranges import impossible_values
from hil.parts.checks.slips import condition_slips, override_slips, parameter_slips
from hil.parts.family import Family
from hil.parts.family_file import built_in_family, family_names, load_family
from hil.parts.implied import READINGS, implied_parameters
from hil.parts.part import Part, PartFile
from hil.parts.part_tables import Parameter, Problem
from hil.parts.widening import nearest_datasheet

DATA = Path(__file__).parent / "data"
MAX_EXTENDS = 16
"""The most files in one chain of `extends`."""


@dataclass(frozen=True)
class Layer:
    """The part as it stands once a file has been laid over those before it."""

    part: Part
    path: Path
    with_unit: frozenset[str]
    """The dotted keys whose value in force was written with its unit."""

    def problems(self, table: str = "limits") -> Iterator[Problem]:
        slips = parameter_slips(self.part) if table == "parameters" else override_slips(self.part)
        yield from (each for each in chain(slips, condition_slips(self.part)) if each[0] not in self.with_unit)
        yield from impossible_values(self.part, table)
        yield from consistency.level_problems(self.part, table)


def part_names() -> list[str]:
    return sorted(path.stem for path in DATA.glob("*.toml"))


def find_part(name: str, beside: Path = Path()) -> Path:
    if name.lower().endswith(".toml"):
        return beside / name
    for known in part_names():
        if same_name(known, name):
            return DATA / f"{known}.toml"
    raise InputError(f"Unknown part {name!r}. Choose from {', '.join(part_names())}, or give a part's .toml file.")


def read_part(path: Path) -> Layer:
    values, base, with_unit = _read(path, seen=())
    data = validate(PartFile, values, path)
    if path.parent == DATA:
        data = _with_implied(data)
        part = Part(data, data.source, datasheet=data)
    elif any(same_name(data.name, known) for known in part_names()):
        problem = f"{data.name!r} is a built-in part. Give the variant a name of its own, or use a --limits file."
        raise bad_key(path, "name", problem)
    elif data.family.origin:
        part = _of_own_family(_with_implied(data), path, base)
    else:
        part = _variant(data, path, base)
    layer = Layer(part, path, frozenset(with_unit))
    refuse(path, chain(layer.problems("parameters"), consistency.typical_problems(part.data)))
    return layer


def _variant(data: PartFile, path: Path, base: Path) -> Part:
    """A user's part of a built-in family. It is compared with the built-in part `base`, or with the nearest one."""
    built_in = [each for name in part_names() if (each := read_part(find_part(name)).part.data).family == data.family]
    part = Part(_completed(data, built_in[0]), f"{data.source}; {fingerprint(path)}")
    refuse(path, chain(consistency.structure_problems(part), consistency.unit_problems(part.data, built_in[0])))
    extended = next((each for each in built_in if DATA / f"{each.name}.toml" == base), None)
    return replace(part, datasheet=extended or nearest_datasheet(part, built_in))


def _of_own_family(data: PartFile, path: Path, base: Path) -> Part:
    """The file that extends no other stands for the datasheet."""
    part = Part(data, f"{data.source}; {fingerprint(path)}; {data.family.origin}", datasheet=data)
    refuse(path, consistency.own_family_problems(part))
    if base == path:
        return part
    # A variant may name another family than its base does, such as one with fewer cells.
    extended = read_part(base).part.data
    changes = {"family": data.family, "parameters": data.parameters | extended.parameters}
    return replace(part, datasheet=extended if extended.family == data.family else extended.model_copy(update=changes))


def _with_implied(data: PartFile) -> PartFile:
    return _with_parameters(data, implied_parameters(data.family), READINGS)


def _with_parameters(data: PartFile, offered: Mapping[str, Parameter], readings: Mapping[str, str]) -> PartFile:
    """Add those that the file does not list, each with its provisional reading."""
    added = {symbol: each for symbol, each in offered.items() if symbol not in data.parameters}
    cited = {each.reading: readings[each.reading] for each in added.values() if each.reading}
    return data.model_copy(update={"parameters": data.parameters | added, "readings": cited | data.readings})


def _family(name: object, part_file: Path) -> Family:
    if isinstance(name, str) and name.lower().endswith(".toml"):
        return load_family(part_file.parent / name)
    if name not in family_names():
        raise bad_key(part_file, "family", f"{unknown('family', str(name), family_names())} Or give a family's file.")
    return built_in_family(str(name))


def _read(path: Path, seen: tuple[Path, ...]) -> tuple[dict[str, Any], Path, set[str]]:
    """The file's values, laid over those that it extends.

    Also the first built-in part among the files, or else the last file, and the keys that were written with a unit.
    """
    data = read_toml(path)
    if "family" in data:
        data["family"] = _family(data["family"], path)
    base, built_in = data.pop("extends", None), path.parent == DATA
    if base is None:
        return data, path, convert(data, _units(data), path)
    if path.resolve() in seen:
        raise bad_key(path, "extends", "the files extend each other in a circle. Extend a built-in part.")
    if len(seen) >= MAX_EXTENDS and not built_in:
        problem = f"too many files extend each other, and the limit is {MAX_EXTENDS}. Extend a built-in part."
        raise bad_key(path, "extends", problem)
    if "name" not in data:
        raise bad_key(path, "name", "this key is missing. Give the variant a name of its own, for its records.")
    try:
        base_path = find_part(str(base), path.parent)
    except InputError as error:
        raise bad_key(path, "extends", str(error)) from None
    inherited, root, with_unit = _read(base_path, (*seen, path.resolve()))
    _check_spelling(path, inherited, data)
    with_unit = with_unit - dotted_keys(data) | convert(data, _units(_merge(inherited, data)), path)
    merged = _merge(inherited, data)
    for symbol, own in inner_tables(data, "parameters"):
        if "typical" not in own and (typical := _moved_typical(merged["parameters"][symbol])) is not None:
            merged["parameters"][symbol]["typical"] = typical
            # It follows from the limits, which are checked for slips themselves.
            with_unit.add(f"parameters.{symbol}.typical")
    return merged, path if built_in else root, with_unit


def inner_tables(values: dict[str, Any], name: str) -> list[tuple[str, dict[str, Any]]]:
    """The tables inside one table of a file that has not been validated yet."""
    table = values.get(name)
    return [(key, each) for key, each in table.items() if isinstance(each, dict)] if isinstance(table, dict) else []


def _units(values: dict[str, Any]) -> dict[str, str]:
    return {
        symbol: unit for symbol, each in inner_tables(values, "parameters") if (unit := str(each.get("unit"))) in KINDS
    }


def dotted_keys(values: dict[str, Any]) -> set[str]:
    """The dotted key of each value."""
    inner = {f"{key}.{each}" for key, value in values.items() if isinstance(value, dict) for each in dotted_keys(value)}
    return inner | set(values)


def _moved_typical(parameter: dict[str, Any]) -> float | None:
    """The searches and the virtual chip start from the typical value, so it must not stay outside a new window."""
    low, typical, high = (parameter.get(end) for end in ("low", "typical", "high"))
    ends = [end for end in (low, high) if isinstance(end, int | float)]
    numbers = [each for each in (low, typical, high) if isinstance(each, int | float)]
    if isinstance(typical, int | float) and numbers != sorted(numbers) and all(abs(end) < 1e100 for end in ends):
        return float(f"{sum(ends) / 2:.9g}")
    return None


def _completed(data: PartFile, built_in: PartFile) -> PartFile:
    """A file need not list the conditions, the gate levels, the rules of production or what the built-in part omits."""
    listed = _read(DATA / f"{built_in.name}.toml", seen=())[0]["parameters"]
    implied = [symbol for symbol in built_in.parameters if symbol not in listed]
    offered = {symbol: built_in.parameters[symbol] for symbol in (*data.family.screened_symbols, *implied)}
    data = data.model_copy(update={"conditions": built_in.conditions | data.conditions})
    return _with_parameters(data, offered, built_in.readings)


def _check_spelling(path: Path, base: dict[str, Any], changes: dict[str, Any]) -> None:
    """A misspelt name would leave the base's value in force. A parameter with a title is a new one."""
    for table, kind in (("parameters", "symbol"), ("conditions", "condition"), ("capacitors", "capacitor")):
        given, known = changes.get(table), base.get(table, {})
        for key, value in given.items() if isinstance(given, dict) else ():
            if key not in known and not (isinstance(value, dict) and "title" in value):
                raise bad_key(path, f"{table}.{key}", unknown(kind, key, known))


def _merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merge(base[key], value) if both_tables else value
    return merged
