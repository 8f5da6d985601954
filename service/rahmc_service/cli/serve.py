"""`rahmc serve`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import rahmc_platform
from rahmc_service.cli.exits import CommandError
from rahmc_service.errors import StartupError


def serve(
    host: Annotated[
        str | None,
        Option(help="The address to listen on: 127.0.0.1, or any other with RAHMC_TOKEN set."),
    ] = None,
    port: Annotated[int | None, Option(help="8000 by default.")] = None,
    data_dir: Annotated[
        Path | None, Option(help="Where jobs and draws are kept. ./rahmc-data by default.")
    ] = None,
    ray_address: Annotated[
        str | None, Option(help="Join this Ray cluster instead of starting one.")
    ] = None,
    workers: Annotated[int | None, Option(help="Worker processes. One per CPU by default.")] = None,
    plugin: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=MODULE:FUNCTION",
            help="Let jobs use this NumPy function; MODULE may be a .py file. May repeat.",
        ),
    ] = None,
    no_exported: Annotated[
        bool,
        Option("--no-exported", help="Refuse targets exported from JAX, NumPyro and PyMC."),
    ] = False,
) -> None:
    """Run the service until Ctrl-C.

    Each option is also a variable: RAHMC_HOST, RAHMC_PORT, RAHMC_DATA_DIR, RAHMC_RAY_ADDRESS,
    RAHMC_WORKERS, RAHMC_PLUGINS and RAHMC_ALLOW_EXPORTED=false.
    """
    if reason := rahmc_platform.why_no_service():
        raise CommandError(reason)
    flags = {
        "host": host,
        "port": port,
        "data_dir": data_dir,
        "ray_address": ray_address,
        "workers": workers,
        "plugins": _plugins(plugin) if plugin else None,
        "allow_exported": False if no_exported else None,
    }
    from rahmc_service.settings import load_settings

    try:
        settings = load_settings(**{name: flag for name, flag in flags.items() if flag is not None})
        from rahmc_service.cli import server

        server.serve(settings)
    except StartupError as error:
        raise CommandError(str(error)) from None


def _plugins(entries: list[str]) -> dict[str, str]:
    plugins = {}
    for entry in entries:
        name, _, source = entry.partition("=")
        if not (name and all(source.rpartition(":"))):
            raise CommandError(f"write --plugin {entry} as NAME=MODULE:FUNCTION")
        if name in plugins:
            raise CommandError(f"--plugin names '{name}' twice: rename one")
        plugins[name] = source
    return plugins
