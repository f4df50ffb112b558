"""Distances between genotypes."""
