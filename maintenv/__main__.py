"""`python -m maintenv` is the `maintenv` command."""

from .cli import main

if __name__ == "__main__":
    main()
