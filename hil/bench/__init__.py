"""The bench in cells and pins: station file, wiring, ratings guard, power sequence and safe state."""
