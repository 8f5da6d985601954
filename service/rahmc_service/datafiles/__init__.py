"""Reads job files and data files from their bytes. Loads no JAX."""

from rahmc_service.datafiles.errors import FileError
from rahmc_service.datafiles.preview import Preview
from rahmc_service.datafiles.reading import attach_data, preview_data, read_data, read_job
from rahmc_service.datafiles.source import Options

__all__ = [
    "FileError",
    "Options",
    "Preview",
    "attach_data",
    "preview_data",
    "read_data",
    "read_job",
]
