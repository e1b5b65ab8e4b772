"""Laying a board and a user's limits over a part."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import PositiveFloat

from hil.files.quantities import convert
from hil.files.userfile import Table, bad_key, fingerprint, read_toml, refuse, same_name, unknown, validate
from hil.parts.board import Board
from hil.parts.board_limits import board_problems, mounted, trip_symbol, with_trip_currents
from hil.parts.checks.slips import board_slips
from hil.parts.part import Part
from hil.parts.part_file import Layer, dotted_keys, find_part, inner_tables, part_names, read_part
from hil.parts.part_tables import Name, Override


class RatingOverride(Table):
    low: float | None = None
    high: float | None = None


class LimitsFile(Table):
    part: Name | None = None
    limits: dict[str, Override] = {}
    capacitors: dict[str, PositiveFloat] = {}
    conditions: dict[str, float] = {}
    ratings: dict[str, RatingOverride] = {}


def load_part(
    name: str | Path, limits: str | Path | Sequence[str | Path] | None = None, board: str | Path | None = None
) -> Part:
    """A part by its name, or by the path of its data file, on a board if one is given, under the limits files."""
    layers = [read_part(find_part(str(name)))]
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
    refuse(path, board_problems(part, board))
    # The units of the limits are known only once the board has added its symbols.
    part = replace(mounted(part, board), board_origin=fingerprint(path))
    file, with_unit = _read_limits(part, limits, path)
    part = replace(part, board=board.model_copy(update={"limits": file.limits}))
    return Layer(_override(part, file, path), path, below.with_unit | with_unit)


def _limits_file(below: Layer, path: Path) -> Layer:
    values = read_toml(path)
    file, with_unit = _read_limits(below.part, values, path)
    return Layer(_override(below.part, file, path), path, below.with_unit - dotted_keys(values) | with_unit)


def _read_limits(part: Part, values: dict[str, Any], path: Path) -> tuple[LimitsFile, set[str]]:
    named = values.get("part")
    for_this_part = isinstance(named, str) and any(same_name(named, each) for each in (part.name, part.family.name))
    if isinstance(named, str) and named.strip() and not for_this_part and "mosfets" not in values:
        raise bad_key(path, "part", f"these limits are for {named}, not {part.name}. Choose the right file.")
    units = {symbol: parameter.unit for symbol, parameter in part.data.parameters.items() if parameter.unit}
    for symbol, _ in inner_tables(values, "limits"):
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
        refuse(path, ((f"{table}.{key}", unknown(kind, key, known)) for key in given if key not in known))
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
