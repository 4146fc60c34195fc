"""Runs the command line, as `python -m qembench`."""

from qembench._cli import main

main()
