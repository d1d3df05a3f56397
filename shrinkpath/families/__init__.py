"""The built-in families. Like anyone's, they import only `shrinkpath` and its `toolkit`."""
