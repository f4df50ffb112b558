"""Calling a function, and reading what it returns."""
