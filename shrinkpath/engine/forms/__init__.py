"""Whether the weights of a penalty apply to columns or to groups."""

from shrinkpath.support.old_paths import old_names

__getattr__ = old_names(__name__)
