"""Every figure that the manual states. Each module has a `run` that returns its section of docs/figures.md."""
