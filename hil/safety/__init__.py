"""What protects the unit: its ratings, the safe state, the watchdog and the stop signals."""
