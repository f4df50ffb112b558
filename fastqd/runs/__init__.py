"""Driving a search: starting it, stepping it, spreading its evaluations and saving it."""
