"""Each datasheet as data: families, limits, conditions, ratings and provisional readings."""

from hil.parts.board import PACK, Board
from hil.parts.family import CELL, PIN_RANGE, Family, Protection, cell_input
from hil.parts.loading import load_part
from hil.parts.part import Limit, Part
from hil.parts.part_file import part_names

__all__ = ["CELL", "PACK", "PIN_RANGE", "Board", "Family", "Limit", "Part", "Protection"]
__all__ += ["cell_input", "load_part", "part_names"]
