"""Open a file as bytes, whether it is compressed, a pipe or plain."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import tempfile
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]
Stream: TypeAlias = IO[bytes]

# What the established readers raise for a file that is cut short or damaged.
DAMAGE = (
    EOFError, LookupError, OSError, OverflowError, RuntimeError, SyntaxError,
    lzma.LZMAError, tokenize.TokenError, zipfile.BadZipFile, zlib.error,
)  # fmt: skip

_COMPRESSIONS: dict[bytes, Callable[[Stream], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}


def file_name(path: FilePath) -> str:
    """Return `path` as a string, with a leading ~ expanded."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, got {type(path).__name__}")
    return os.path.expanduser(os.fsdecode(path))


def peek(stream: Stream, size: int = 4096) -> bytes:
    """Return the first bytes of a stream, and leave it at its start."""
    start = stream.read(size)
    stream.seek(0)
    return start


@contextmanager
def on_disk(stream: Stream) -> Iterator[Stream]:
    """Yield the stream's bytes as a real file, which can be mapped and sought quickly."""
    if isinstance(stream, io.BufferedReader | io.BufferedRandom) and stream.seekable():
        yield stream
        return
    with tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(stream, copy)
        copy.seek(0)
        yield copy


@contextmanager
def unpacked(stream: Stream) -> Iterator[Stream]:
    """Yield a seekable stream of the contents, decompressed if need be."""
    with ExitStack() as stack:
        stream = stack.enter_context(on_disk(stream))
        start = peek(stream)
        for magic, decompress in _COMPRESSIONS.items():
            if re.match(magic, start):
                stream = stack.enter_context(decompress(stream))
        yield stream


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Turn any failure to make sense of a file into a ValueError that names it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    except DAMAGE as error:
        raise ValueError(f"{name}: the file is damaged or cut short ({error})") from error
