"""One run: its start, its driving, its checkpoints and its result."""
