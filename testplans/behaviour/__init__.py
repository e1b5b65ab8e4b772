"""Scenarios, held against the reference model: the logic that a table of parameters cannot show."""
