"""The transfer commands."""

import typer

commands = typer.Typer()
