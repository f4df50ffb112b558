"""The state that a search shows to its steps: counters, elites and the open batch."""
