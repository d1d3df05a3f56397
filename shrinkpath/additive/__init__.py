"""The additive model: its bases, the search for its curves and pairs, and its posterior."""
