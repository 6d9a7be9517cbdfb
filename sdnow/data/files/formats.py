"""The grids in a file, whose format is told by its first bytes."""

from sdnow.data.files import matlab, r_data, stata
from sdnow.data.files.grid import Dialect, Grid, NoTableError
from sdnow.data.files.sheets import parquet_grid, workbook_grids
from sdnow.data.files.text import text_grid


def grids_in(
    content: bytes, name: str, title: str, dialect: Dialect
) -> tuple[list[Grid], list[str]]:
    """The grids that were asked for, or all if the file has none of them; and the names of its
    sheets or objects.
    """
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return workbook_grids(content, name, title, dialect)
    if r_data.MARK.match(content) or matlab.MARK.match(content):
        parts = (matlab.matlab_grids if matlab.MARK.match(content) else r_data.r_grids)(
            content, name, title, dialect
        )
        if not parts:
            raise NoTableError(f"{name} holds no data frame or time series. Save one of those.")
        return [parts[part] for part in dialect.chosen(list(parts))], list(parts)
    reader = (
        parquet_grid
        if content.startswith(b"PAR1")
        else stata.stata_grid
        if stata.MARK.match(content)
        else text_grid
    )
    return [reader(content, name, title, dialect)], []
