"""Each datasheet as data: families, limits, conditions, ratings and provisional readings."""

from hil.parts.board import PACK, Board
from hil.parts.family import CELL, Family, Protection, cell_input
from hil.parts.loading import load_part
from hil.parts.part import Limit, Part
from hil.parts.part_file import part_names

__all__ = ["CELL", "PACK", "Board", "Family", "Limit", "Part", "Protection", "cell_input", "load_part", "part_names"]
