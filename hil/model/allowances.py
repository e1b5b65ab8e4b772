"""How far a good chip may depart from an ideal one where its datasheet gives no figure.

These are assumptions, until real parts have been measured.
"""

HYSTERESIS = 0.005
"""Volts by which a cell may have to come back before its comparator switches back."""
RELEASE_OFFSET = 0.02
"""With a load or a charger, a cell may have to come this many volts back from its detection threshold."""
SLOWDOWN = 0.2
"""A cell's detection delay may be longer by this share when the cell is barely past its threshold."""
FULL_OVERDRIVE = 0.1
"""Volts past the threshold from which the datasheet's delay holds."""

JITTER = 0.02
"""The largest standard deviation of a timer, as a share of its delay."""
SCATTER = 4 * JITTER
"""One trip may differ from the mean delay by this share."""
SCAN = 0.03
"""A chip may look at its cells only once in this many seconds."""
