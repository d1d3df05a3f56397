"""The functions that take a user's X and y, such as `fit_path` and `assess`.

It may import `results`, `chunked` and the layers below those.
"""
