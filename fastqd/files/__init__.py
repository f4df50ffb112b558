"""Reading and writing: run files, users' tables, exports and the centroid cache."""
