"""Data in chunks on Dask, whose rows stay with the workers.

It may import `statistics` and the layers below that.
"""
