"""The grids in a file, whose format is told by its first bytes."""

from sdnow.data.files import matlab, r_data
from sdnow.data.files.grid import Dialect, Grid, NoTableError
from sdnow.data.files.sheets import STATA_MARK, parquet_grid, stata_grid, workbook_grids
from sdnow.data.files.text import text_grid

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def grids_in(
    content: bytes, name: str, title: str, dialect: Dialect
) -> tuple[list[Grid], list[str]]:
    """The grids that were asked for, and the names of all the file's sheets or objects.

    A file that has none of those that were asked for gives all its grids.
    """
    if content.startswith(_WORKBOOK_MARKS):
        return workbook_grids(content, name, title, dialect)
    if matlab.MARK.match(content):
        return _chosen(matlab.matlab_grids(content, name, title, dialect), name, dialect)
    if r_data.MARK.match(content):
        return _chosen(r_data.r_grids(content, name, title, dialect), name, dialect)
    if content.startswith(b"PAR1"):
        return [parquet_grid(content, name, title, dialect)], []
    if STATA_MARK.match(content):
        return [stata_grid(content, name, title, dialect)], []
    return [text_grid(content, name, title, dialect)], []


def _chosen(objects: dict[str, Grid], name: str, dialect: Dialect) -> tuple[list[Grid], list[str]]:
    if not objects:
        raise NoTableError(f"{name} holds no data frame or time series. Save one of those.")
    names = list(objects)
    return [objects[chosen] for chosen in dialect.chosen(names)], names
