"""The state of a search, the steps of MAP-Elites, and the archive."""
