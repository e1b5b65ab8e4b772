"""Voltages and currents: signals, the terminals of instruments, and the solvers of networks."""
