"""Tell a workbook that is locked with a password, which its reader would only call damaged."""

import io
from zipfile import ZipFile

_PACKAGE = "EncryptedPackage".encode("utf-16-le")  # the stream that holds a locked .xlsx or .xlsb
_MANIFEST = "META-INF/manifest.xml"
LOCKED = "the workbook is locked with a password; save a copy without one"


def is_locked_package(data: bytes) -> bool:
    """A stream's name opens an entry of 128 bytes in the directory of a compound file."""
    stream = io.BytesIO(data)
    return _PACKAGE in data and any(
        entry.startswith(_PACKAGE) for entry in iter(lambda: stream.read(128), b"")
    )


def is_locked_archive(archive: ZipFile) -> bool:
    if any(member.flag_bits & 1 for member in archive.infolist()):
        return True
    return _MANIFEST in archive.namelist() and b":encryption-data" in archive.read(_MANIFEST)
