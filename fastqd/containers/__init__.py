"""The kinds of container, of which a run has one to hold its elites."""
