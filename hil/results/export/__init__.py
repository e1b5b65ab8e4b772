"""Runs as a table, a CSV file or an STDF file."""
