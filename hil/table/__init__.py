"""The one reader of users' tables. docs/tables.md has its rules."""

from hil.table.columns import Column
from hil.table.reader import MAX_BYTES, CsvTable, read_table

__all__ = ["MAX_BYTES", "Column", "CsvTable", "read_table"]
