"""Each datasheet as data: limits, conditions, ratings and provisional readings."""

from hil.parts.loading import load_part
from hil.parts.part import Limit, Part
from hil.parts.part_file import part_names

__all__ = ["Limit", "Part", "load_part", "part_names"]
