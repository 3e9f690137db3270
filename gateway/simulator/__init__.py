"""Modules and a timed wire, for the demo, the tests and the benchmarks."""
