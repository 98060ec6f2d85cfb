"""The `xva` command. Its modules import nothing heavy until a command needs it."""

from xva.cli.app import main

__all__ = ["main"]
