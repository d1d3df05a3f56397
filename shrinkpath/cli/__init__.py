"""The `shrinkpath` command. It may import `procedures`, `plots` and the layers below those."""

from shrinkpath.support.old_paths import old_names

__getattr__ = old_names(__name__)
