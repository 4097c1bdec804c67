"""Benchmarks, one module each: `python -m tools.bench.tv --help`."""
