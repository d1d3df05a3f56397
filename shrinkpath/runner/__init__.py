"""Tracing a penalty along its grid into a `Path`.

It may import `engine`, `resampling` and the layers below those.
"""
