"""The built-in penalties. They may import the `toolkit`, and `runner` and the layers below that."""
