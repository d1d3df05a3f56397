"""The `Path`, and fitting it again.

It may import `statistics` and the layers below that.
"""
