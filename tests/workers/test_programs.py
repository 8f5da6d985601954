"""The store of compiled programs."""

import os

import jax
import pytest

from rahmc_workers.programs import ProgramStore, keep_programs


@pytest.mark.parametrize(
    "damage", [lambda whole: whole[:-1], lambda whole: b"", lambda whole: bytes(len(whole))]
)
def test_a_damaged_entry_is_a_miss_and_is_mended(tmp_path, damage):
    store = ProgramStore(tmp_path)
    store.put("key", b"program")
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert store.get("key") is None
    store.put("key", b"program")
    assert ProgramStore(tmp_path).get("key") == b"program"


def test_the_least_recently_used_go_first(tmp_path):
    store = ProgramStore(tmp_path, most_bytes=250)
    for age, key in enumerate(["used", "unused"]):
        store.put(key, bytes(100))
        os.utime(next(tmp_path.glob(f"{key}-*")), (age, age))
    store.get("used")
    store.put("new", bytes(100))
    assert [key for key in ("used", "unused", "new") if store.get(key)] == ["used", "new"]


def test_a_directory_that_has_gone_is_only_a_miss(tmp_path):
    store = ProgramStore(tmp_path / "gone")
    store.put("key", b"program")
    assert store.get("key") is None


def test_a_directory_that_others_can_write_is_not_used(tmp_path):
    tmp_path.chmod(0o777)
    keep_programs(tmp_path)
    assert jax.config.jax_compilation_cache_dir != str(tmp_path)
