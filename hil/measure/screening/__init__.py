"""Pass or fail without a search: a schedule of trials, a player that runs it under one capture, and a judge."""
