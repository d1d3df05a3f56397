"""The functions that take a user's X and y, such as `fit_path` and `assess`.

It may import `inference` and the layers below that.
"""
