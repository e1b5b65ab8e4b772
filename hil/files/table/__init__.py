"""The one reader of users' tables. docs/tables.md has its rules."""

from hil.files.table.columns import Column
from hil.files.table.reader import CsvTable, read_table

__all__ = ["Column", "CsvTable", "read_table"]
