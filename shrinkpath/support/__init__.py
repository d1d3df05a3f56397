"""Array types, errors, input checks, threads and progress bars. It imports nothing else of the package."""
