"""Intervals and tests after a choice. It may import `results` and the layers below that."""
