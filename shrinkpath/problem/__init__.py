"""The checked data with its family, and how new rows are predicted.

It may import `design`, `features`, `registry` and `support`.
"""

from shrinkpath.support.old_paths import old_names

__getattr__ = old_names(__name__)
