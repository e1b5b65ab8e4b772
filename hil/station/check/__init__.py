"""The check of a station: each instrument, then the wiring."""
