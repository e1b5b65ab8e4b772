"""Instrument drivers behind roles. Usable alone, from a script or a notebook."""
