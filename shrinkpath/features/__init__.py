"""From a table to the matrix X, in the same way at fitting and at prediction. It may import `support`."""
