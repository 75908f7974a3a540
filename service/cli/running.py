"""The commands that run the service."""

import typer

from service.cli.options import Concurrency, DataDir, Host, Port, RedisUrl, settings_from

commands = typer.Typer()


@commands.command()
def serve(
    host: Host = None,
    port: Port = None,
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
    concurrency: Concurrency = None,
) -> None:
    """Start the API, a worker and an embedded Redis."""
    from service import hosting

    hosting.serve(settings_from(host=host, port=port, data_dir=data_dir, redis_url=redis_url, concurrency=concurrency))


@commands.command()
def api(host: Host = None, port: Port = None, data_dir: DataDir = None, redis_url: RedisUrl = None) -> None:
    """Start the API alone."""
    from service import hosting

    hosting.run_api(settings_from(host=host, port=port, data_dir=data_dir, redis_url=redis_url))


@commands.command()
def worker(data_dir: DataDir = None, redis_url: RedisUrl = None, concurrency: Concurrency = None) -> None:
    """Start a worker alone."""
    from worker.main import run_worker

    raise typer.Exit(run_worker(settings_from(data_dir=data_dir, redis_url=redis_url, concurrency=concurrency)))
