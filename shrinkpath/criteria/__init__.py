"""The built-in selection criteria. Like anyone's, they import only `shrinkpath` and its `toolkit`."""
