"""Each datasheet as data: limits, conditions, ratings and provisional readings."""

from hil.parts.loading import load_part, part_names
from hil.parts.part import Limit, Part

__all__ = ["Limit", "Part", "load_part", "part_names"]
