"""The ways from the tester to an emulator: on the virtual clock, or over loopback in real time."""
