"""Looking after a results folder: the work of `hil store`."""
