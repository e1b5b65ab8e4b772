"""A bare chip in a socket."""
