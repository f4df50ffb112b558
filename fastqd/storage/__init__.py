"""Run files, their logs and their locks, and the cache of centroids."""
