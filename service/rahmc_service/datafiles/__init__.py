"""Reads job files and data files from their bytes. Loads no JAX."""

from rahmc_service.datafiles.errors import FileError
from rahmc_service.datafiles.reading import attach_data, read_data, read_job

__all__ = ["FileError", "attach_data", "read_data", "read_job"]
