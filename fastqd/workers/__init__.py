"""Jobs on threads, processes and Dask, for runs and studies alike."""
