"""From a path to bytes: pipes and compression, told by content."""

import bz2
import gzip
import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

from bidder.errors import InputError

_WORKBOOK = "found a spreadsheet workbook; save the sheet as CSV"
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The file's uncompressed bytes, as a stream that can be rewound."""
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(path.open("rb"))
            if not stream.seekable():
                stream = stack.enter_context(spooled(stream))
            yield stack.enter_context(_unpacked(stream))
    except _DAMAGE as error:
        raise InputError(f"the compressed file is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}") from None


@contextmanager
def spooled(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    with tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(stream, copy)
        copy.seek(0)
        yield copy


def peek(stream: IO[bytes], size: int) -> bytes:
    stream.seek(0)
    start = stream.read(size)
    stream.seek(0)
    return start


def _unpacked(stream: IO[bytes]) -> IO[bytes]:
    start = peek(stream, 10)
    if start.startswith(b"\x1f\x8b"):
        return cast(IO[bytes], gzip.GzipFile(fileobj=stream, mode="rb"))
    if start.startswith(b"BZh") and start.endswith(b"1AY&SY"):
        return bz2.BZ2File(stream)
    if start.startswith(b"\xfd7zXZ"):
        return lzma.LZMAFile(stream)
    if start.startswith(b"PK\x03\x04"):
        return _only_member(zipfile.ZipFile(stream))
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(_WORKBOOK)
    if start.startswith(b"\x28\xb5\x2f\xfd"):
        raise InputError("found Zstandard compression; unpack it first, with zstd -d")
    return stream


def _only_member(archive: zipfile.ZipFile) -> IO[bytes]:
    names = [name for name in archive.namelist() if not name.endswith("/")]
    names = [name for name in names if not name.startswith("__MACOSX/")]
    if {"[Content_Types].xml", "mimetype"} & set(names):
        raise InputError(_WORKBOOK)
    if len(names) != 1:
        raise InputError(f"found a zip archive of {len(names)} files; unpack the one to read")
    try:
        return archive.open(names[0])
    except RuntimeError as error:
        raise InputError(f"cannot unpack the zip archive: {error}") from None
