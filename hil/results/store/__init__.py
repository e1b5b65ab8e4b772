"""The database of runs, on SQLite and on PostgreSQL."""
