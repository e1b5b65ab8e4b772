"""The test plans: plain pytest, one folder for each."""
