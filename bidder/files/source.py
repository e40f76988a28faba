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

ZIP, OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)


@contextmanager
def open_bytes(path: Path, limit: int | None = None) -> Iterator[IO[bytes]]:
    """The file's uncompressed bytes, as a stream that can be rewound."""
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(path.open("rb"))
            if not stream.seekable():
                stream = stack.enter_context(spooled(stream))
            unpacked = stack.enter_context(_unpacked(stream))
            if limit is not None:
                _check_size(unpacked, limit)
            yield unpacked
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


def is_workbook(stream: IO[bytes]) -> bool:
    start = peek(stream, 4)
    if start != ZIP:
        return start == OLD_WORKBOOK
    names = zipfile.ZipFile(stream).namelist()
    stream.seek(0)
    return bool({"[Content_Types].xml", "mimetype"} & set(names))


def too_large(limit: int, what: str) -> InputError:
    return InputError(
        f"it unpacks to over {limit >> 20:,} MiB, the limit for {what}; export it in parts"
    )


def _check_size(stream: IO[bytes], limit: int) -> None:
    """A compressed file may lie about its size, so it is measured, a little at a time."""
    size = 0
    while size <= limit and (data := stream.read(1 << 20)):
        size += len(data)
    if size > limit:
        raise too_large(limit, "this command")
    stream.seek(0)


def _unpacked(stream: IO[bytes]) -> IO[bytes]:
    start = peek(stream, 10)
    if start.startswith(b"\x1f\x8b"):
        return cast(IO[bytes], gzip.GzipFile(fileobj=stream, mode="rb"))
    if start.startswith(b"BZh") and start.endswith(b"1AY&SY"):
        return bz2.BZ2File(stream)
    if start.startswith(b"\xfd7zXZ"):
        return lzma.LZMAFile(stream)
    if start.startswith(ZIP) and not is_workbook(stream):
        return _only_member(zipfile.ZipFile(stream))
    if start.startswith(b"\x28\xb5\x2f\xfd"):
        raise InputError("found Zstandard compression; unpack it first, with zstd -d")
    return stream


def _only_member(archive: zipfile.ZipFile) -> IO[bytes]:
    names = [name for name in archive.namelist() if not name.endswith("/")]
    names = [name for name in names if not name.startswith("__MACOSX/")]
    if len(names) != 1:
        raise InputError(f"found a zip archive of {len(names)} files; unpack the one to read")
    try:
        return archive.open(names[0])
    except RuntimeError as error:
        raise InputError(f"cannot unpack the zip archive: {error}") from None
