"""Data in chunks on Dask, whose rows stay with the workers.

It may import `runner` and the layers below that.
"""
