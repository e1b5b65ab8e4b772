"""The one reader of users' tables. docs/tables.md has its rules."""

from hil.files.table.columns import Column
from hil.files.table.reader import CsvTable, read_table
from hil.files.table.size import MAX_BYTES

__all__ = ["MAX_BYTES", "Column", "CsvTable", "read_table"]
