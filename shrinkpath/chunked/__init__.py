"""Data in chunks on Dask, whose rows stay with the workers.

It may import `paths` and the layers below that.
"""
