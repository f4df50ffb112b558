"""Fast quality-diversity search."""
