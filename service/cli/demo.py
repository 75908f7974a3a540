"""The command that shows a newcomer a fleet at work."""

import typer

from service.cli.options import Host, Port, settings_from

commands = typer.Typer()


@commands.command()
def demo(host: Host = None, port: Port = None) -> None:
    """Start the service with a simulated fleet. It touches no real data, and keeps nothing."""
    from service.demo import forget_real_plant, serve

    forget_real_plant()
    settings = settings_from(host=host, port=port)
    if "log_level" not in settings.model_fields_set:  # A live page's requests would bury the address.
        settings = settings.model_copy(update={"log_level": "warning"})
    print("Starting a demo with a simulated fleet. Nothing is kept once it stops.", flush=True)
    serve(settings)
