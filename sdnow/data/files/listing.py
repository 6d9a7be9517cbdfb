"""The files behind a path: itself, or what a folder or a zip holds."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath, PurePosixPath
from typing import Any

from sdnow.data.files import limits
from sdnow.errors import InputError

# Files that may lie beside data without being worth a word.
_DOCUMENTS = {
    ".md",
    ".pdf",
    ".doc",
    ".docx",
    ".rst",
    ".png",
    ".jpg",
    ".py",
    ".r",
    ".m",
    ".ipynb",
    ".toml",
    ".html",
}
_COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


@dataclass(frozen=True, eq=False)
class File:
    path: PurePath  # from the folder or zip that the user named
    size: int
    fetch: Callable[[], bytes]
    named: bool = False  # by the user, as against found in a folder or a zip

    @property
    def name(self) -> str:
        return self.path.name

    def read(self) -> bytes:
        limits.check(self.size, limits.FILE_BYTES, "bytes", self.name)
        with readable(self.name):
            content = self.fetch()
            for mark, unpacking in _COMPRESSIONS.items():
                if re.match(mark, content):
                    content = unpacking(io.BytesIO(content)).read(limits.FILE_BYTES + 1)
                    limits.check(
                        len(content), limits.FILE_BYTES, "or more unpacked bytes", self.name
                    )
        return content


class _Reopened(io.RawIOBase):
    """A file that is open only while it is read. A zip is read lazily, and Windows locks what is
    left open.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._position = path, 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        start = self._path.stat().st_size if whence == os.SEEK_END else self._position * whence
        self._position = max(start + offset, 0)
        return self._position

    def seekable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        with self._path.open("rb") as file:
            file.seek(self._position)
            content = file.read(size)
        self._position += len(content)
        return content


@contextmanager
def readable(name: object) -> Iterator[None]:
    try:
        yield
    except (
        zipfile.BadZipFile,
        gzip.BadGzipFile,
        lzma.LZMAError,
        zlib.error,
        EOFError,
        UnicodeError,
    ) as error:
        raise InputError(f"{name} is truncated or damaged. Download or copy it again.") from error
    except RuntimeError as error:
        raise InputError(
            f"{name} is encrypted or packed in an unusual way. Unpack it first."
        ) from error
    except OSError as error:
        raise InputError(
            f"Cannot read {name}: {error.strerror or error}. Close it, or check its permissions."
        ) from error


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))


def _wanted(path: PurePath) -> bool:
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)
    return not hidden and path.suffix.lower() not in _DOCUMENTS


def _unpacked(path: Path, shown: PurePath, named: bool) -> list[File]:
    with readable(path):
        if not path.is_file():  # a pipe can be read only once
            with path.open("rb") as pipe:
                content = pipe.read(limits.FILE_BYTES + 1)
            return [File(shown, len(content), lambda: content, named)]
        with path.open("rb") as file:
            archive = (
                zipfile.ZipFile(_Reopened(path.absolute()))
                if file.read(4) in (b"PK\x03\x04", b"PK\x05\x06")
                else None
            )
        if not archive or is_workbook(archive):
            return [File(shown, path.stat().st_size, path.absolute().read_bytes, named)]
    return members(archive, shown)


def members(archive: zipfile.ZipFile, shown: PurePath) -> list[File]:
    packed = [member for member in archive.infolist() if not member.is_dir()]
    limits.check(len(packed), limits.FILES, "files", shown.name)
    limits.check(
        sum(member.file_size for member in packed),
        limits.UNPACKED_BYTES,
        "unpacked bytes",
        shown.name,
    )
    inner = {
        member: PurePosixPath(member.filename.replace("\\", "/").lstrip("/")) for member in packed
    }
    return [
        File(shown / name, member.file_size, partial(archive.read, member))
        for member, name in inner.items()
        if _wanted(name)
    ]


def _walk(folder: Path) -> list[Path]:
    found: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        found += [Path(parent, name) for name in sorted(names)]
        limits.check(len(found), limits.FILES, "or more files", str(folder))
    return [path for path in found if _wanted(path.relative_to(folder)) and path.is_file()]


def list_files(given: str | os.PathLike[str]) -> list[File]:
    if "://" in str(given):
        raise InputError("Web addresses are not read. Download the file first, or use sdnow fetch.")
    path = Path(given).expanduser()
    if not str(given) or not os.path.exists(path):
        raise InputError(f"There is no file or folder '{given}'. Check the path.")
    name = PurePath(path.resolve().name if path.is_dir() else path.name)
    if path.is_dir():
        files = [
            file
            for inner in _walk(path)
            for file in _unpacked(inner, name / inner.relative_to(path), False)
        ]
    else:
        files = _unpacked(path, name, True)
    if not files:
        raise InputError(f"{given} holds no data files. Give CSV, Excel or Parquet files.")
    return files
