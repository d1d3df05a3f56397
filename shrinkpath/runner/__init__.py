"""Tracing a penalty along its grid into `Segments`.

It may import `engine`, `resampling` and the layers below those.
"""
