"""Data in chunks on Dask, whose rows stay with the workers."""
