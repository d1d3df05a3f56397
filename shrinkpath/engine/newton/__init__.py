"""Newton's method, for every loss that is no sum of squares."""

from shrinkpath.support.old_paths import old_names

__getattr__ = old_names(__name__)
