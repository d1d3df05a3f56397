"""The built-in penalties. Like anyone's, they import only `shrinkpath` and its `toolkit`."""
