"""The files behind a path: itself, or what a folder or a zip holds."""

import bz2
import errno
import glob
import gzip
import io
import lzma
import os
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath, PurePosixPath
from typing import TypeVar

from sdnow.data.files import limits
from sdnow.errors import InputError, refusing_damage

Item = TypeVar("Item")
# Files that may lie beside data without being worth a word.
_DOCUMENT = re.compile(r"\.(md|pdf|docx?|rst|png|jpg|svg|py|r|m|ipynb|toml|html)", re.IGNORECASE)
# What Windows, macOS and office programs leave in a folder: thumbnails, settings and locks.
_LITTER = re.compile(
    r"(eh)?thumbs\.db|desktop\.ini|\.ds_store|icon\r|\._.*|~\$.*|\.~lock\..*|~.*\.tmp",
    re.IGNORECASE,
)
_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


@dataclass(frozen=True, eq=False)
class File:
    """A file on disk or in a zip, which is read on demand."""

    path: PurePath  # It starts at the folder or zip that the user named.
    size: int
    fetch: Callable[[], bytes]
    named: bool = False  # Whether the user named it, or only its folder or zip.

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def title(self) -> str:
        """The name without its extensions."""
        return re.sub(r"(\.\w{2,7})?(\.(gz|bz2|xz))?$", "", self.name, flags=re.IGNORECASE)

    @property
    def is_litter(self) -> bool:
        """Whether it is a lock, a cache or the like, which may not even be readable."""
        return bool(_LITTER.fullmatch(self.name))

    def read(self) -> bytes:
        limits.check(self.size, limits.FILE_BYTES, "bytes", self.name)
        with readable(self.name):
            content = self.fetch()
            for mark, unpacking in _COMPRESSIONS.items():
                if re.match(mark, content):
                    content = unpacking(io.BytesIO(content)).read(limits.FILE_BYTES + 1)
        limits.check(len(content), limits.FILE_BYTES, "or more unpacked bytes", self.name)
        return content


class _Reopened(io.RawIOBase):
    """A file that is open only while it is read.

    A zip is read lazily, and Windows locks what is left open.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._position = path, 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_END:
            offset += self._path.stat().st_size
        elif whence == os.SEEK_CUR:
            offset += self._position
        self._position = max(offset, 0)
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
    """Turn the errors of reading and unpacking a file into `InputError`."""
    damaged = f"{name} is truncated or damaged. Download or copy it again."
    with refusing_damage(damaged):
        try:
            yield
        except RuntimeError as error:
            raise InputError(
                f"{name} is encrypted or packed in an unusual way. Unpack it first."
            ) from error
        except OSError as error:
            # The unpackers raise this too, but without the number of a system's error.
            if error.errno in (None, errno.EINVAL):
                raise
            raise InputError(
                f"Cannot read {name}: {error.strerror}. Close it, or check its permissions."
            ) from error


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))


def _wanted(path: PurePath) -> bool:
    """Whether a file that was found in a folder or a zip may hold data."""
    hidden = any(part.startswith((".", "__MACOSX")) for part in path.parts)
    return not (hidden or _LITTER.fullmatch(path.name) or _DOCUMENT.fullmatch(path.suffix))


def _unpacked(path: Path, shown: PurePath, named: bool) -> list[File]:
    """The file itself, or its members if it is a zip."""
    with readable(path):
        if not path.is_file():  # A pipe can be read only once.
            with path.open("rb") as pipe:
                content = pipe.read(limits.FILE_BYTES + 1)
            return [File(shown, len(content), lambda: content, named)]
        itself = File(shown, path.stat().st_size, path.absolute().read_bytes, named)
        if itself.is_litter:
            return [itself]
        with path.open("rb") as file:
            if file.read(4) not in _ZIP_MARKS:
                return [itself]
        archive = zipfile.ZipFile(_Reopened(path.absolute()))
    return [itself] if is_workbook(archive) else members(archive, shown)


def members(archive: zipfile.ZipFile, shown: PurePath) -> list[File]:
    """The files in a zip that may hold data, with their paths under `shown`."""
    packed = [member for member in archive.infolist() if not member.filename.endswith("/")]
    limits.check(len(packed), limits.FILES, "files", shown.name)
    unpacked_size = sum(member.file_size for member in packed)
    limits.check(unpacked_size, limits.UNPACKED_BYTES, "unpacked bytes", shown.name)
    files = []
    for member in packed:
        inner = PurePosixPath(member.filename.replace("\\", "/").lstrip("/"))
        if _wanted(inner):
            files.append(File(shown / inner, member.file_size, partial(archive.read, member)))
    return files


def _walk(folder: Path) -> list[Path]:
    found: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        found += [Path(parent, name) for name in sorted(names)]
        limits.check(len(found), limits.FILES, "or more files", str(folder))
    return [path for path in found if _wanted(path.relative_to(folder)) and path.is_file()]


def expanded(sources: Iterable[Item]) -> list[Item | str]:
    """The sources, with each pattern such as data/*.csv replaced by the paths that it matches.

    The shells of Windows leave that to the program.
    """
    found: list[Item | str] = []
    for source in sources:
        path = (
            os.path.expanduser(os.fsdecode(source)) if isinstance(source, str | os.PathLike) else ""
        )
        is_pattern = re.search(r"[*?]", path) and not os.path.exists(path)
        matches = glob.glob(path.replace("[", "[[]")) if is_pattern else []
        found += sorted(matches) or [source]
    return found


def list_files(given: str | os.PathLike[str]) -> list[File]:
    """The file at a path, or the files that may hold data in the folder or zip there."""
    if "://" in str(given):
        raise InputError("Web addresses are not read. Download the file first, or use sdnow fetch.")
    path = Path(os.path.expanduser(given))
    if not str(given) or not os.path.exists(path):
        raise InputError(f"There is no file or folder '{given}'. Check the path.")
    files = []
    if path.is_dir():
        for inner in _walk(path):
            shown = PurePath(path.resolve().name, inner.relative_to(path))
            files += _unpacked(inner, shown, named=False)
    else:
        files = _unpacked(path, PurePath(path.name), named=True)
    if not files:
        raise InputError(f"{given} holds no data files. Give CSV, Excel or Parquet files.")
    return files
