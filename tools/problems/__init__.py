"""Benchmark problems from the literature that are not built into fastqd."""
