"""`python -m nlh_cy` is the `nlh` command."""

from .cli import main

if __name__ == "__main__":
    main()
