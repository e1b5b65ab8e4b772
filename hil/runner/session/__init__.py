"""The pytest session that runs a plan's tests on one unit."""
