"""The virtual bench: one concrete chip in its fixture, behind emulated instruments."""
