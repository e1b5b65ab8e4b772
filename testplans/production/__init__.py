"""Pass or fail in seconds, guard-banded, and stopping at the first failure."""
