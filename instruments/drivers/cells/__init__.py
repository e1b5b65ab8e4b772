"""Cell simulators."""
