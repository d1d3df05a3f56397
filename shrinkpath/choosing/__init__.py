"""From a criterion to a choice, and how far to fit for it.

It may import `results` and the layers below that.
"""

from shrinkpath.support.old_paths import old_names

__getattr__ = old_names(__name__)
