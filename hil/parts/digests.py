"""Digests of the values that decide a verdict, so that runs on the same terms can be counted together.

Stored records hold these digests, so the same files must give the same digest in every release. For that reason a key
that has its default value is left out, and so is all text that is only shown.
"""

import hashlib
import json
from dataclasses import replace
from typing import Any

from hil.parts.board import Board
from hil.parts.part import DATASHEET_CAPACITOR, Part

_ONLY_SHOWN = {"title", "reading"}


def limits_digest(part: Part) -> str:
    """Of the limits, conditions, capacitors and ratings in force. It does not depend on a station's fixture."""
    part = replace(part, cell_farads=DATASHEET_CAPACITOR)
    built_in = (part.datasheet or part.data).parameters
    parameters: dict[str, Any] = {symbol: "left out" for symbol in built_in if symbol not in part.data.parameters}
    for symbol, parameter in part.data.parameters.items():
        values = parameter.model_dump(exclude=_ONLY_SHOWN, exclude_defaults=True)
        if parameter.unit:
            values = parameter.model_dump(include={"unit", "per", "plan", "step", "reach"}, exclude_defaults=True)
            if override := part.overrides.get(symbol):
                values |= override.model_dump(include={"step", "reach"}, exclude_none=True)
            limits = (part.limit(symbol, cell) for cell in part.cells_of(symbol))
            parameters[symbol] = values | {"limits": [[each.low, each.typical, each.high] for each in limits]}
        # A built-in rule counts only if a file changed it, so that a release may add rules.
        elif symbol not in built_in or values != built_in[symbol].model_dump(
            exclude=_ONLY_SHOWN, exclude_defaults=True
        ):
            parameters[symbol] = values
    ratings = {
        name: [sorted(rating.of), sorted(rating.minus), rating.low, rating.high]
        for name, rating in part.data.ratings.items()
    }
    values = {"parameters": parameters, "conditions": part.conditions, "capacitors": part.data.capacitors}
    if part.family.origin:
        values["family"] = part.family.description
    return _digest(values | {"ratings": ratings})


def board_digest(board: Board) -> str:
    """Of what is fitted. The record holds the names of the board and the part, and `limits_digest` the limits."""
    values = board.model_dump(exclude={"name", "part", "limits"}, exclude_defaults=True)
    return _digest(values | {"test_points": sorted(set(board.test_points))})


def _digest(values: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(_spelled(values), sort_keys=True).encode()).hexdigest()


def _spelled(value: Any) -> Any:
    """Each number in one spelling, without the sign of a zero or the rounding error of a calculation."""
    if isinstance(value, dict):
        return {key: _spelled(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_spelled(each) for each in value]
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value + 0.0:.11e}"
    return value
