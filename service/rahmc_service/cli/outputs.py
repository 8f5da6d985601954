"""Where results go. Paths are checked before any work, and nothing is overwritten unasked."""

import itertools
import tempfile
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from rahmc_client import Job
from rahmc_client.job import FORMATS
from rahmc_service.cli.exits import CommandError
from rahmc_service.cli.terminal import note

_PICTURES = (".png", ".svg", ".pdf")


def check_outputs(draws: Path | None, picture: Path | None, force: bool) -> None:
    if draws:
        _check(draws, FORMATS, force)
    if picture:
        _check(picture, _PICTURES, force)


def check_folder(folder: Path) -> None:
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise CommandError(f"cannot write in {folder.absolute()}: {error.strerror}") from None


def save_draws(job: Job, path: Path, force: bool, **which: Any) -> Path:
    """Without `force`, saves as `name-2.nc` and so on if `path` is taken by now."""
    if force:
        return job.download(path, **which)
    path = _claim(path)
    try:
        return job.download(path, **which)
    except BaseException:
        path.unlink(missing_ok=True)
        raise


def save_picture(
    job: Job,
    summary: dict[str, Any],
    path: Path,
    entries: Sequence[str] | None,
    mode: int | None = None,
) -> None:
    from rahmc_service.cli.plot import save_plot  # Matplotlib is slow to load.

    if summary["draws"]:
        save_plot(job, summary, path, entries, mode)
        note(f"Saved the picture to {path}")


def _check(path: Path, suffixes: Collection[str], force: bool) -> None:
    if path.suffix.lower() not in suffixes:
        raise CommandError(f"{path} must end in one of {', '.join(suffixes)}")
    if path.is_dir():
        raise CommandError(f"{path} is a folder: name a file")
    if path.exists() and not force:
        raise CommandError(f"{path} exists: choose another name, or overwrite it with --force")
    check_folder(path.parent)


def _claim(path: Path) -> Path:
    """Creates the file, so that two runs that end together cannot take the same name."""
    candidate, numbers = path, itertools.count(2)
    while True:
        try:
            candidate.touch(exist_ok=False)
        except FileExistsError:
            candidate = path.with_stem(f"{path.stem}-{next(numbers)}")
        else:
            return candidate
