"""What an L2 penalty alone allows: decompositions, and conjugate gradients."""
