"""Lets `python -m service` stand for the `platewatch` command."""

from service.cli import main

if __name__ == "__main__":
    main()
