"""Ridge regression with a variance for each term, estimated by the marginal likelihood."""
