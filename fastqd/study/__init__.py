"""Operator studies: replicated runs, their statistics, and their files."""
