"""The command line. Only `commands` and `options` load at start, so that help comes at once."""

from thinrank._cli.commands import main

__all__ = ["main"]
