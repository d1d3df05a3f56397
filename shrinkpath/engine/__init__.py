"""The solvers: arrays in, arrays out. It may import `problem` and the layers below that."""
