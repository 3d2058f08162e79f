"""The one place where files are opened, unpacked and decoded, and where they are written."""

import codecs
import gc
import gzip
import os
import re
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

from lmmcore.errors import InputError

MAX_BYTES = 256 * 1024**2
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put the place, if there is one, in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from error


@contextmanager
def in_file(path: Path | str) -> Iterator[None]:
    with at(path):
        try:
            yield
        except OSError as error:
            raise InputError(error.strerror or str(error)) from error


@contextmanager
def collector_paused() -> Iterator[None]:
    """Reading makes millions of objects and no cycles, so looking for cycles only costs time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def sheet_of(source: str) -> tuple[Path, str]:
    """The file and the sheet in `FILE#SHEET`. A file may have # in its own name."""
    for mark in re.finditer("#", "" if os.path.lexists(source) else source):
        if os.path.isfile(source[: mark.start()]):
            return Path(source[: mark.start()]), source[mark.end() :]
    return Path(source), ""


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    too_large = InputError(f"it is larger than the limit of {limit // 1024**2:,} MiB")
    if path.stat().st_size > limit:
        raise too_large
    with path.open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        data = bytearray()
        try:
            while chunk := stream.read(2**24):
                data += chunk
                if len(data) > limit:
                    raise too_large
        except (EOFError, zlib.error) as error:
            raise InputError(f"the gzip data is damaged: {error}") from error
    return bytes(data)


@dataclass(frozen=True)
class Decoded:
    text: str  # with \n for every line ending
    guessed: bool  # it was not Unicode, and was read as Windows-1252
    overruled: bool  # the file shows another encoding than the one that was given


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head[1::2].count(0) > len(head) // 4 > head[::2].count(0):
        return "utf-16-le"
    if head[::2].count(0) > len(head) // 4 > head[1::2].count(0):
        return "utf-16-be"
    return None


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def decode(data: bytes, encoding: str | None = None) -> Decoded:
    """By its byte-order mark, the given encoding or its XML declaration; else UTF-8 if it is."""
    if is_workbook(data):
        raise InputError("it is a workbook or an archive, not text")
    declared = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']((?!utf-?16)[\w.-]+)", data, re.I)
    given, evident = encoding, _evident_encoding(data)
    encoding = evident or given or (declared[1].decode() if declared else None)
    guessed = False
    try:
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            # Letters that are valid UTF-8 mean a damaged UTF-8 file, not another encoding.
            if encoding or len(re.findall(r"[^\x00-\x7f]", data.decode(errors="ignore"))) > 1:
                raise
            text, guessed = data.decode("cp1252"), True
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"line {line}: it is not {encoding or 'UTF-8'} text; name the encoding with --encoding"
        ) from error
    if "\0" in text:
        raise InputError("it is not a text file")
    overruled = bool(given and evident and not re.match(r"utf|u8", given, re.I))
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return Decoded(text.replace("\r\n", "\n").replace("\r", "\n"), guessed, overruled)


def check_writable(path: Path, *inputs: Path | str | None) -> None:
    """Fail before a long solve, not after it, and never write over an input."""
    with in_file(path):
        if path.is_dir():
            raise InputError("it is a folder")
        if not path.parent.is_dir():
            raise InputError("its folder does not exist")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError("it is not writable")
        if any(other and sheet_of(str(other))[0].resolve() == path.resolve() for other in inputs):
            raise InputError("it is also another file of this command, and would be overwritten")


def write_atomically(path: Path, content: str | bytes) -> None:
    """Readers see the old file or the whole new one."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    with in_file(path):
        if path.exists() and not path.is_file():  # a device or a pipe cannot be replaced
            path.write_bytes(data)
            return
        target = path.resolve()
        draft = target.with_name(f".{uuid4().hex}.tmp")
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
