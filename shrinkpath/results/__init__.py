"""What a choice gives: the `Selection`, the `Model` and its file.

It may import `paths` and the layers below that.
"""
