"""`python -m shrinkpath` is the `shrinkpath` command."""

from .cli.program import main

if __name__ == "__main__":
    raise SystemExit(main())
