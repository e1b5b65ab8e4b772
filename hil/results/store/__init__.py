"""The database of runs: a station's `Store` on SQLite, and the factory's server on PostgreSQL."""

from hil.results.store.database import Database, NoResults
from hil.results.store.folder import Store
from hil.results.store.reading import folder_for_pages, open_store
from hil.results.store.selection import Selection

__all__ = ["Database", "NoResults", "Selection", "Store", "folder_for_pages", "open_store"]
