"""Dividing the rows, scoring those held out, and running many fits.

It may import `problem` and the layers below that.
"""
