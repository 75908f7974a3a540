"""The commands that solve a known system, with no server."""

import typer

commands = typer.Typer()
