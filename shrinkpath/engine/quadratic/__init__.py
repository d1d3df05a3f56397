"""Minimizing a quadratic plus a penalty: by a factor, or by coordinate descent."""

from shrinkpath.support.old_paths import old_names

__getattr__ = old_names(__name__)
