"""Copying a folder's database while a tester may be using it."""

from contextlib import closing
from pathlib import Path

from hil.errors import InputError
from hil.results.store import sqlite
from hil.results.store.folder import Store
from hil.results.store.sqlite import FILE_NAME
from hil.results.store.upkeep.access import reporting


def backup(folder: Path, target: Path) -> int:
    """Returns the number of runs in the copy."""
    with reporting(f"back up {folder}"):
        if target.exists():
            raise InputError(f"{target} already exists, and a backup replaces nothing. Name a new file.")
        if target.parent.resolve() == folder.resolve() and target.name.lower().startswith(f"{FILE_NAME}-"):
            raise InputError(f"SQLite may need the name {target.name} for itself. Name another file.")
        with Store.read(folder, may_be_older=True) as store, closing(store.file.connect()) as source:
            sqlite.copy_database(source, target)
        with closing(sqlite.connect(target, "mode=ro")) as copy:
            [(count,)] = copy.execute("SELECT count(*) FROM runs")
    return int(count)
