"""One emulator for each instrument model. They see only bytes."""
