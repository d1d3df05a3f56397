"""Intervals and tests after a choice. It may import `choosing` and the layers below that."""

from shrinkpath.support.old_paths import old_names

__getattr__ = old_names(__name__)
