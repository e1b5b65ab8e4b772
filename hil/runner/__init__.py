"""Running a plan on a unit: opening the station, driving pytest, judging and keeping the record."""
