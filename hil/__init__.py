"""Hardware-in-the-loop tests for lithium-battery protection chips."""

__version__ = "0.1.0"
