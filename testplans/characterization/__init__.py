"""Thresholds, delays and currents over temperature, and curves that the datasheets do not give."""
