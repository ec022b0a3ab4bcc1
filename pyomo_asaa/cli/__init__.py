"""The command line."""

from pyomo_asaa.cli.commands import main

__all__ = ["main"]
