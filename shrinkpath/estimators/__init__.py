"""The classes behind `shrinkpath.sklearn`. It may import `procedures` and the layers below that."""
