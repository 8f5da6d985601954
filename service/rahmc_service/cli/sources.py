"""From the files named on the command line to a job."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rahmc_client import from_stan
from rahmc_service.cli.data import note_reading
from rahmc_service.cli.exits import CommandError
from rahmc_service.cli.scripts import Plugin, load_script
from rahmc_service.datafiles import Options, attach_data, read_data, read_job


class Source(NamedTuple):
    job: dict[str, Any]
    stem: str
    plugin: Plugin | None

    def require_sendable(self) -> None:
        if self.plugin:
            raise CommandError(
                "a Python function cannot be sent to a service. Use `rahmc run` without --url, or "
                f"list it there with `rahmc serve --plugin {self.plugin.option}` and submit a job "
                "that names it"
            )


def load_source(
    argument: str, data_files: Sequence[Path] | None, reading: Options, **overrides: Any
) -> Source:
    file, _, name = argument.rpartition(":")
    if not file.lower().endswith(".py"):
        file, name = argument, ""
    path, plugin = Path(file), None
    if argument == "-":
        path, job = Path("job"), read_job(sys.stdin.buffer.read(), "standard input")
    elif path.suffix.lower() == ".py":
        job, plugin = load_script(path, name)
    elif path.suffix.lower() == ".stan":
        job = {"target": from_stan(path)}
    else:
        job = read_job(path.read_bytes(), file)
    if "target" not in job:
        fields = ", ".join(list(job)[:12]) or "nothing"
        raise CommandError(f"{path} has no `target`, which a job needs; it has {fields}")
    if plugin and job["target"]["kind"] == "plugin":
        for data_file in data_files or ():
            content = data_file.read_bytes()
            job["target"]["data"] |= read_data(
                content, str(data_file), plugin.data_names, reading, note_reading
            )
        plugin.check_given(job["target"]["data"])
    elif data_files:
        for count, data_file in enumerate(data_files, 1):
            content = data_file.read_bytes()
            job = attach_data(
                job,
                content,
                str(data_file),
                reading,
                last=count == len(data_files),
                show=note_reading,
            )
    given = {field: value for field, value in overrides.items() if value is not None}
    return Source({"name": path.stem[:200]} | job | given, path.stem, plugin)
