"""Finding a part's data file, and laying a user's limits over it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

from pydantic import PositiveFloat

from hil.errors import InputError
from hil.files.quantities import KINDS, convert
from hil.files.userfile import Table, bad_key, fingerprint, read_toml, refuse, same_name, unknown, validate
from hil.parts.board import Board
from hil.parts.board_limits import on_board, trip_symbol, with_trip_currents
from hil.parts.consistency import (
    level_problems,
    own_family_problems,
    structure_problems,
    typical_problems,
    unit_problems,
)
from hil.parts.family import Family
from hil.parts.family_file import built_in_family, family_names, load_family
from hil.parts.implied import READINGS, implied_parameters
from hil.parts.part import Part, PartFile
from hil.parts.part_tables import Name, Override, Problem
from hil.parts.ranges import impossible_values
from hil.parts.slips import board_slips, condition_slips, override_slips, parameter_slips
from hil.parts.widening import nearest_datasheet

DATA = Path(__file__).parent / "data"
MAX_EXTENDS = 16
"""The most files in one chain of `extends`."""


class RatingOverride(Table):
    low: float | None = None
    high: float | None = None


class LimitsFile(Table):
    part: Name | None = None
    limits: dict[str, Override] = {}
    capacitors: dict[str, PositiveFloat] = {}
    conditions: dict[str, float] = {}
    ratings: dict[str, RatingOverride] = {}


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
        yield from level_problems(self.part, table)


def part_names() -> list[str]:
    return sorted(path.stem for path in DATA.glob("*.toml"))


def load_part(
    name: str | Path, limits: str | Path | Sequence[str | Path] | None = None, board: str | Path | None = None
) -> Part:
    """A part by its name, or by the path of its data file, on a board if one is given, under the limits files."""
    layers = [_part_file(_find(str(name)))]
    if board is not None:
        layers.append(_board_file(layers[-1], Path(board)))
    for file in [limits] if isinstance(limits, str | Path) else limits or ():
        layers.append(_limits_file(layers[-1], Path(file)))
    # Only the result must be consistent: one file may move a limit, and the next one its step.
    if len(layers) > 1 and (problem := next(layers[-1].problems(), None)):
        first = len(layers) - 1
        while first > 1 and problem in layers[first - 1].problems():
            first -= 1
        raise bad_key(layers[first].path, *problem)
    return with_trip_currents(layers[-1].part) if board is not None else layers[-1].part


def part_of_board(path: Path) -> str:
    """For a command that may be given a board alone."""
    name = _read_board(path)[0].part
    if not any(same_name(name, known) for known in part_names()):
        raise bad_key(path, "part", f"{unknown('part', name, part_names())} For a variant, also give its file.")
    return name


def _find(name: str, beside: Path = Path()) -> Path:
    if name.lower().endswith(".toml"):
        return beside / name
    for known in part_names():
        if same_name(known, name):
            return DATA / f"{known}.toml"
    raise InputError(f"Unknown part {name!r}. Choose from {', '.join(part_names())}, or give a part's .toml file.")


def _part_file(path: Path) -> Layer:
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
    refuse(path, chain(layer.problems("parameters"), typical_problems(part.data)))
    return layer


def _variant(data: PartFile, path: Path, base: Path) -> Part:
    """A user's part of a built-in family. It is compared with the built-in part `base`, or with the nearest one."""
    built_in = [each for name in part_names() if (each := load_part(name).data).family == data.family]
    part = Part(_completed(data, built_in[0]), f"{data.source}; {fingerprint(path)}")
    refuse(path, chain(structure_problems(part), unit_problems(part.data, built_in[0])))
    extended = next((each for each in built_in if DATA / f"{each.name}.toml" == base), None)
    return replace(part, datasheet=extended or nearest_datasheet(part, built_in))


def _of_own_family(data: PartFile, path: Path, base: Path) -> Part:
    """The file that extends no other stands for the datasheet."""
    part = Part(data, f"{data.source}; {fingerprint(path)}; {data.family.origin}", datasheet=data)
    refuse(path, own_family_problems(part))
    if base != path and (extended := _part_file(base).part.data).family == data.family:
        return replace(part, datasheet=extended)
    return part


def _with_implied(data: PartFile) -> PartFile:
    added = {symbol: each for symbol, each in implied_parameters(data.family).items() if symbol not in data.parameters}
    readings = {each.reading: READINGS[each.reading] for each in added.values() if each.reading}
    return data.model_copy(update={"parameters": data.parameters | added, "readings": readings | data.readings})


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
        base_path = _find(str(base), path.parent)
    except InputError as error:
        raise bad_key(path, "extends", str(error)) from None
    inherited, root, with_unit = _read(base_path, (*seen, path.resolve()))
    _check_spelling(path, inherited, data)
    with_unit = with_unit - _keys(data) | convert(data, _units(_merge(inherited, data)), path)
    merged = _merge(inherited, data)
    for symbol, own in _tables(data, "parameters"):
        if "typical" not in own and (typical := _moved_typical(merged["parameters"][symbol])) is not None:
            merged["parameters"][symbol]["typical"] = typical
            # It follows from the limits, which are checked for slips themselves.
            with_unit.add(f"parameters.{symbol}.typical")
    return merged, path if built_in else root, with_unit


def _tables(values: dict[str, Any], name: str) -> list[tuple[str, dict[str, Any]]]:
    """The tables inside one table of a file that has not been validated yet."""
    table = values.get(name)
    return [(key, each) for key, each in table.items() if isinstance(each, dict)] if isinstance(table, dict) else []


def _units(values: dict[str, Any]) -> dict[str, str]:
    return {symbol: unit for symbol, each in _tables(values, "parameters") if (unit := str(each.get("unit"))) in KINDS}


def _keys(values: dict[str, Any]) -> set[str]:
    """The dotted key of each value."""
    inner = {f"{key}.{each}" for key, value in values.items() if isinstance(value, dict) for each in _keys(value)}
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
    missing = [symbol for symbol in (*data.family.screened_symbols, *implied) if symbol not in data.parameters]
    added = {symbol: built_in.parameters[symbol] for symbol in missing}
    readings = {each.reading: built_in.readings[each.reading] for each in added.values() if each.reading}
    changes = {
        "parameters": data.parameters | added,
        "readings": readings | data.readings,
        "conditions": built_in.conditions | data.conditions,
    }
    return data.model_copy(update=changes)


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


def _read_board(path: Path) -> tuple[Board, dict[str, Any], set[str]]:
    """The components, the table of limits as it was written, and the keys that have a unit."""
    values = read_toml(path)
    limits = {"limits": values.pop("limits")} if "mosfets" in values and "limits" in values else {}
    with_unit = convert(values, {}, path)
    return validate(Board, values, path), limits, with_unit


def _board_file(below: Layer, path: Path) -> Layer:
    part, (board, limits, with_unit) = below.part, _read_board(path)
    if not same_name(board.part, part.name):
        raise bad_key(path, "part", f"this board carries {board.part!r}, not {part.name}. Name the same part in both.")
    refuse(path, (each for each in board_slips(board) if each[0] not in with_unit))
    # The units of the limits are known only once the board has added its symbols.
    part = replace(on_board(part, board, path), board_origin=fingerprint(path))
    file, with_unit = _read_limits(part, limits, path)
    part = replace(part, board=board.model_copy(update={"limits": file.limits}))
    return Layer(_override(part, file, path), path, below.with_unit | with_unit)


def _limits_file(below: Layer, path: Path) -> Layer:
    values = read_toml(path)
    file, with_unit = _read_limits(below.part, values, path)
    return Layer(_override(below.part, file, path), path, below.with_unit - _keys(values) | with_unit)


def _read_limits(part: Part, values: dict[str, Any], path: Path) -> tuple[LimitsFile, set[str]]:
    named = values.get("part")
    for_this_part = isinstance(named, str) and any(same_name(named, each) for each in (part.name, part.family.name))
    if isinstance(named, str) and named.strip() and not for_this_part and "mosfets" not in values:
        raise bad_key(path, "part", f"these limits are for {named}, not {part.name}. Choose the right file.")
    units = {symbol: parameter.unit for symbol, parameter in part.data.parameters.items() if parameter.unit}
    for symbol, _ in _tables(values, "limits"):
        if symbol not in units:
            raise bad_key(path, f"limits.{symbol}", unknown("symbol", symbol, units))
    with_unit = convert(values, units, path)
    return validate(LimitsFile, values, path), with_unit


def _override(part: Part, file: LimitsFile, path: Path) -> Part:
    data = part.data
    tables: list[tuple[str, str, Any, Any]] = [
        ("capacitors", "capacitor", file.capacitors, data.capacitors),
        ("conditions", "condition", file.conditions, data.conditions),
        ("ratings", "rating", file.ratings, data.ratings),
    ]
    for table, kind, given, known in tables:
        for key in given.keys() - set(known):
            raise bad_key(path, f"{table}.{key}", unknown(kind, key, known))
    for protection in part.family.sense_protections if part.board else ():
        if (symbol := trip_symbol(protection)) in file.limits:
            problem = f"it follows from {protection.threshold} and a resistance. Set their limits instead."
            raise bad_key(path, f"limits.{symbol}", problem)
    ratings = dict(data.ratings)
    for key, change in file.ratings.items():
        if not ratings[key].reading:
            raise bad_key(path, f"ratings.{key}", "only a provisional rating can be changed. Remove this one.")
        ratings[key] = ratings[key].model_copy(update=change.model_dump(exclude_none=True))
    changes = {
        "capacitors": data.capacitors | file.capacitors,
        "conditions": data.conditions | file.conditions,
        "ratings": ratings,
    }
    origin = f"{part.origin}; {fingerprint(path)}"
    overrides = dict(part.overrides)
    for key, new in file.limits.items():
        for level in ("step", "reach"):
            if getattr(new, level) is not None and getattr(data.parameters[key], level) is None:
                raise bad_key(path, f"limits.{key}.{level}", f"{key} has no {level}. Remove it.")
        overrides[key] = overrides.get(key, new).model_copy(update=new.model_dump(exclude_none=True))
    return replace(part, data=data.model_copy(update=changes), overrides=overrides, origin=origin)
