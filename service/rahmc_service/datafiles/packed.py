"""Compressed files, unpacked within a limit."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from typing import IO, Any

from rahmc_service.datafiles.errors import FileError, listed

ZIP = b"PK\x03\x04"
DAMAGED = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError),
    *(EOFError, OSError, RuntimeError, ValueError),
)
_OPENERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_CHUNK = 2**20


def too_large(most: int) -> FileError:
    return FileError(
        f"unpacks to more than {most:,} bytes (max_unpacked_bytes): send only the rows and columns "
        "that the target uses"
    )


def unpacked(content: bytes, filename: str, most: int) -> tuple[bytes, str]:
    """The content and name of what is inside; or the same, for a file that is not packed."""
    try:
        if content.startswith(ZIP):
            return _from_zip(content, filename, most)
        for start, opener in _OPENERS.items():
            if content.startswith(start):
                # Counted first, so that a refusal takes no memory.
                _count(opener(io.BytesIO(content)), most)
                return opener(io.BytesIO(content)).read(), filename.rpartition(".")[0] or filename
    except FileError:
        raise
    except DAMAGED:
        whole = "npz file" if filename.lower().endswith(".npz") else "archive"
        raise FileError(f"is not a whole {whole}: write it again") from None
    return content, filename


def _count(stream: IO[bytes], most: int) -> None:
    total = 0
    while chunk := stream.read(_CHUNK):
        if (total := total + len(chunk)) > most:
            raise too_large(most)


def _from_zip(content: bytes, filename: str, most: int) -> tuple[bytes, str]:
    """Workbooks and npz files are zip archives too, and are left as they are."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
    if sum(member.file_size for member in members) > most:
        raise too_large(most)
    names = [member.filename for member in members]
    if is_workbook(names) or any(name.endswith(".npy") for name in names):
        return content, filename
    if len(members) != 1:
        raise FileError(f"is a zip archive of {listed(names)}: give one table")
    with archive.open(members[0]) as stream:
        return stream.read(most), names[0]


def is_workbook(members: list[str]) -> bool:
    return any(name.startswith("xl/") or name == "content.xml" for name in members)
