"""Recognising a netCDF file, and the checksum that is verified before HDF5 parses it.

HDF5 can return other numbers from a damaged file, or hang on it. It records its own length and
ignores whatever follows, so a file with the checksum appended is still plain netCDF.

A program that saves the file again, or edits it through HDF5, drops the checksum. Such a file is
read as it stands, as are those of formats 1 and 2.
"""

import hashlib
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sdnow.errors import InputError, refusing_damage

_HDF5_MARK = b"\x89HDF"
_CLASSIC_MARKS = (b"CDF\x01", b"CDF\x02")
_LABEL = b"\nsdnow sha256 "
_LENGTH = len(_LABEL) + 64
# Where HDF5's header records the length of the file, by the version of that header.
_LENGTH_FIELD = {0: 40, 1: 44, 2: 28, 3: 28}


def _checksum(content: bytes) -> bytes:
    return _LABEL + hashlib.sha256(content).hexdigest().encode()


def with_checksum(content: bytes) -> bytes:
    return content + _checksum(content)


def has_checksum(content: bytes) -> bool:
    return content[-_LENGTH:].startswith(_LABEL)


def is_netcdf(content: bytes) -> bool:
    """Whether this is netCDF, or was until its first bytes were damaged."""
    return content.startswith((_HDF5_MARK, *_CLASSIC_MARKS)) or has_checksum(content)


def _bytes_after_hdf5(content: bytes) -> int | None:
    """How far the file runs past the length that HDF5 recorded; None if there is no such record."""
    if len(content) < 64 or not content.startswith(_HDF5_MARK):
        return None
    field = _LENGTH_FIELD.get(content[8])
    if field is None:
        return None
    return len(content) - int.from_bytes(content[field : field + 8], "little")


def verify(content: bytes, name: object) -> None:
    """Refuse a file that does not match its checksum.

    Either the label or the room that it takes shows that the file has one, so damage to one of
    them cannot make the file pass for one without.
    """
    extra = _bytes_after_hdf5(content)
    # Some programs pad a file with zeros, in whole blocks.
    is_padded = extra is not None and extra > _LENGTH and not any(content[-extra:])
    if not has_checksum(content) and (extra in (None, 0) or is_padded):
        return
    if content[-_LENGTH:] != _checksum(content[:-_LENGTH]):
        raise InputError(f"{name} is truncated or damaged. Copy or write it again.")


def starts_as_netcdf(path: str | os.PathLike[str]) -> bool:
    with suppress(OSError), open(path, "rb") as file:
        return is_netcdf(file.read(2**12))
    return False


@contextmanager
def parsing(content: bytes, name: object) -> Iterator[io.BytesIO]:
    """The content for HDF5 to parse, once it has matched its checksum."""
    verify(content, name)
    with refusing_damage(f"{name} is truncated, damaged or not netCDF. Copy or write it again."):
        yield io.BytesIO(content)


def stored_kind(content: bytes, name: object) -> str | None:
    """What sdnow stored in a netCDF file, such as "fit"; None if another program wrote it."""
    import h5netcdf  # It is slow to import, and most runs read no such file.

    with parsing(content, name) as file, h5netcdf.File(file, "r") as opened:
        return str(opened.attrs.get("kind")) if "format_version" in opened.attrs else None
