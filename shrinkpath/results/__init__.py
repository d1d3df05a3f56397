"""Choosing a point on a path, and the `Selection` and `Model` that result.

It may import `statistics` and the layers below that.
"""
