"""The built-in selection criteria."""
