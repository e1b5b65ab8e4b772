"""An assembled board on its fixture."""
