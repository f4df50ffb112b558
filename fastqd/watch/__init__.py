"""Following a run from outside, by its files."""
