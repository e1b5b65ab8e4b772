"""The virtual fixtures, with the chip or the board that is in them."""
