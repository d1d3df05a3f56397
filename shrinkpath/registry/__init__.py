"""The contracts of plugins, how they are found, and their text form. It may import `support`."""

from shrinkpath.support.old_paths import old_names

__getattr__ = old_names(__name__)
