"""Atomic writes, and netCDF files stamped with their kind, format version and checksum."""

import io
import os
import stat
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import xarray as xr
from filelock import FileLock, Timeout

from sdnow.checksums import parsing, starts_as_netcdf, with_checksum
from sdnow.errors import InputError
from sdnow.outputs import SIDE_FILE_BYTES, PathLike, check_writable, read_whole
from sdnow.version import __version__

FORMAT_VERSION = 4
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".xls", ".parquet", ".zip", ".toml"}
_LARGEST = 4 * 2**30  # bytes
_CLOSE_IT = "Close the old one, then rename the new one or run the command again."
_in_use: ContextVar[list[str] | None] = ContextVar("in_use", default=None)


def _cannot_write(path: PathLike, error: OSError) -> InputError:
    return InputError(
        f"Cannot write {path}: {error.strerror or error}. Choose a writable place with free space."
    )


def _set_aside(partial: Path, path: Path) -> None:
    """Keep both files, since Windows does not replace one that is open.

    In a locked folder the error waits until the other files have been written.
    """
    spare, number = path.with_stem(f"{path.stem} (new)"), 1
    while spare.exists():
        number += 1
        spare = path.with_stem(f"{path.stem} (new {number})")
    partial.rename(spare)
    message = (
        f"{path} is open in another program, such as Excel, or is protected. The new one is "
        f"'{spare.name}'."
    )
    waiting = _in_use.get()
    if waiting is None:
        raise InputError(f"{message} {_CLOSE_IT}")
    waiting.append(message)


def _copy_permissions(old: Path, new: Path) -> None:
    status = old.stat()
    if hasattr(os, "chown"):
        # Only an administrator may give a file away, but its owner may often keep its group.
        for owner in (-1, status.st_uid):
            with suppress(OSError):
                os.chown(new, owner, status.st_gid)
    with suppress(OSError):  # Some drives have no permissions.
        new.chmod(stat.S_IMODE(status.st_mode))


def _replace(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.parent / f".{uuid.uuid4().hex}.partial"
    try:
        with partial.open("wb") as file:
            with suppress(FileNotFoundError):
                _copy_permissions(path, partial)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        try:
            partial.replace(path)
        except PermissionError:
            _set_aside(partial, path)
    finally:
        with suppress(OSError):
            partial.unlink()


def write_bytes(path: PathLike, content: bytes) -> None:
    """Replace `path` with `content` whole, or leave it as it was.

    A link is followed, a file keeps its permissions, and one that is read-only is refused.
    """
    path = Path(path)
    check_writable(path)
    try:
        if path.exists() and not path.is_file():  # A pipe or a device must stay what it is.
            path.write_bytes(content)
        else:
            _replace(path.resolve() if path.is_symlink() else path, content)
    except OSError as error:
        raise _cannot_write(path, error) from error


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


def _check_holds_no_table(path: Path) -> None:
    """Refuse to replace a user's table with netCDF, as a slip in the order of arguments would."""
    is_table = path.suffix.lower() in _TABLE_SUFFIXES and path.is_file() and path.stat().st_size
    if is_table and not starts_as_netcdf(path):
        raise InputError(
            f"Writing netCDF to {path} would replace what it holds. Give a name that ends in .nc."
        )


def write_netcdf(
    path: PathLike, kind: str, root: xr.Dataset, groups: Mapping[str, xr.Dataset] | None = None
) -> None:
    """Store `root` and any named groups, with a checksum.

    Encoding in memory keeps a full disk away from the HDF5 library.
    """
    import h5netcdf  # It is slow to import, and most runs write no such file.

    _check_holds_no_table(Path(path))
    root = root.assign_attrs(kind=kind, format_version=FORMAT_VERSION, sdnow_version=__version__)
    buffer = io.BytesIO()
    tree = xr.DataTree.from_dict({"/": root, **(groups or {})})
    # `to_netcdf` would import Dask's cluster engine, and ask any scheduler to lock the buffer.
    with h5netcdf.File(buffer, "w") as file:
        for node in tree.subtree:
            store = xr.backends.H5NetCDFStore(file, group=node.path, mode="w")
            node.to_dataset(inherit=False).dump_to_store(store)
    write_bytes(path, with_checksum(buffer.getvalue()))


def check_stamp(path: PathLike, attrs: Mapping[str, object], kind: str) -> None:
    """Refuse a file of another kind, or one written in a newer format."""
    version = str(attrs.get("format_version"))
    if not version.isdecimal():
        raise InputError(f"{path} was not written by sdnow. Give a {kind} file.")
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than the {FORMAT_VERSION} that this sdnow "
            "reads. Upgrade sdnow."
        )
    if attrs.get("kind") != kind:
        raise InputError(f"{path} is a {attrs.get('kind')} file. Give a {kind} file.")


def read_netcdf(path: PathLike, kind: str) -> dict[str, xr.Dataset]:
    """Load every group of a stored file into memory, by name. The root is under the empty name."""
    if not os.path.isfile(path):
        raise InputError(f"There is no file {path}. Check the path.")
    content = read_whole(path, _LARGEST if starts_as_netcdf(path) else SIDE_FILE_BYTES)
    groups = {}
    with parsing(content, path) as file, xr.open_datatree(file, engine="h5netcdf") as tree:
        for node in tree.subtree:
            groups[node.path.strip("/")] = node.to_dataset(inherit=False).load()
    check_stamp(path, groups[""].attrs, kind)
    return groups
