"""The command line: a thin shell over the Python interface."""

from .console import main

__all__ = ["main"]
