"""Atomic writes, and netCDF files stamped with their kind and format version."""

import io
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import count
from pathlib import Path

import xarray as xr
from filelock import FileLock, Timeout

from sdnow.errors import InputError
from sdnow.version import __version__

FORMAT_VERSION = 3
PathLike = str | os.PathLike[str]
_CLOSE_IT = "Close the old one, then rename the new one or run the command again."
_in_use: ContextVar[list[str] | None] = ContextVar("in_use", default=None)


def _cannot_write(path: PathLike, error: OSError) -> InputError:
    return InputError(
        f"Cannot write {path}: {error.strerror or error}. Choose a writable place with free space."
    )


def _set_aside(partial: Path, path: Path) -> None:
    """Windows does not replace a file that is open. Keep both, and let the folder's other files be
    written first.
    """
    names = (
        path.with_stem(f"{path.stem} (new{f' {number}' * (number > 1)})") for number in count(1)
    )
    spare = partial.rename(next(name for name in names if not name.exists()))
    message = (
        f"{path} is open in another program, such as Excel, or is protected. The new one is "
        f"'{spare.name}'."
    )
    if (waiting := _in_use.get()) is None:
        raise InputError(f"{message} {_CLOSE_IT}")
    waiting.append(message)


def write_bytes(path: PathLike, content: bytes) -> None:
    """Replace `path` with `content` whole, or leave it as it was."""
    path = Path(path)
    partial = path.parent / f".{uuid.uuid4().hex}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        try:
            partial.replace(path)
        except PermissionError:
            _set_aside(partial, path)
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def exclusive(folder: PathLike) -> Iterator[Path]:
    """Create `folder` and keep other runs out of it. The lock dies with the process."""
    folder = Path(folder)
    lock = FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another sdnow run is writing to {folder}. Wait for it, or choose another --out."
        ) from None
    except OSError as error:
        raise _cannot_write(folder, error) from error
    in_use: list[str] = []
    token = _in_use.set(in_use)
    try:
        yield folder
    finally:
        _in_use.reset(token)
        lock.release()
    if in_use:
        raise InputError(" ".join([*in_use, _CLOSE_IT]))


def write_netcdf(
    path: PathLike, kind: str, root: xr.Dataset, groups: Mapping[str, xr.Dataset] | None = None
) -> None:
    """Store `root` and any named groups. Encoding in memory keeps a full disk away from the HDF5
    library.
    """
    root = root.assign_attrs(kind=kind, format_version=FORMAT_VERSION, sdnow_version=__version__)
    buffer = io.BytesIO()
    xr.DataTree.from_dict({"/": root, **(groups or {})}).to_netcdf(buffer, engine="h5netcdf")
    write_bytes(path, buffer.getvalue())


def check_stamp(path: PathLike, attrs: Mapping[str, object], kind: str) -> None:
    """Refuse a file of another kind, or one written in a newer format."""
    if "format_version" not in attrs:
        raise InputError(f"{path} was not written by sdnow. Give a {kind} file.")
    if int(str(attrs["format_version"])) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {attrs['format_version']}, newer than the "
            f"{FORMAT_VERSION} that this sdnow reads. Upgrade sdnow."
        )
    if attrs.get("kind") != kind:
        raise InputError(f"{path} is a {attrs.get('kind')} file. Give a {kind} file.")


def read_netcdf(path: PathLike, kind: str) -> dict[str, xr.Dataset]:
    """Load every group of a stored file into memory, by name. The root is under the empty name."""
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            groups = {
                node.path.strip("/"): node.to_dataset(inherit=False).load() for node in tree.subtree
            }
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(
            f"{path} is truncated, damaged or not netCDF. Copy or write it again."
        ) from error
    check_stamp(path, groups[""].attrs, kind)
    return groups
