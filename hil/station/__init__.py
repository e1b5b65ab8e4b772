"""A station: its file, its instruments in their roles, its wiring and its connections."""
