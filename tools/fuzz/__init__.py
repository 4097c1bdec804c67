"""Fuzzers, one module for each kind of input. `python -m tools.fuzz` runs them."""
