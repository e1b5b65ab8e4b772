"""Proving a station on its first day: each instrument, then the wiring."""
