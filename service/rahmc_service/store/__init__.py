"""Jobs and chain states in SQLite and draws in Zarr, under one data directory."""

from rahmc_service.store.draws import DrawArray
from rahmc_service.store.reader import Reader
from rahmc_service.store.writer import Key, Store, Submission

__all__ = ["DrawArray", "Key", "Reader", "Store", "Submission"]
