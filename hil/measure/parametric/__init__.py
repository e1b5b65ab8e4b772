"""Methods that give a value: thresholds, delays, currents and resistances."""
