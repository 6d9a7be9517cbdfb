"""A Stata file as a grid."""

import io
import re
import warnings
from dataclasses import replace
from typing import Literal

import pandas as pd

from sdnow.data.files import limits
from sdnow.data.files.grid import Dialect, Grid
from sdnow.data.files.sheets import frame_grid
from sdnow.errors import refusing_damage

MARK = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
_TAGGED_HEADER = re.compile(
    rb"<byteorder>(?P<order>.)SF</byteorder><K>(?P<variables>.{2,4})</K><N>(?P<rows>.{4,8})</N>",
    re.DOTALL,
)


def _cells(content: bytes) -> int:
    """Variables times observations, from the header, since pandas tells them only after reading."""
    if tagged := _TAGGED_HEADER.search(content[:200]):
        big_endian, variables, rows = tagged["order"] == b"M", tagged["variables"], tagged["rows"]
    elif content.startswith(b"<"):
        return 0  # The header is damaged, which pandas reports.
    else:
        big_endian, variables, rows = content[1] == 1, content[4:6], content[6:10]
    order: Literal["big", "little"] = "big" if big_endian else "little"
    return int.from_bytes(variables, order) * int.from_bytes(rows, order)


def stata_grid(content: bytes, name: str, title: str, dialect: Dialect) -> Grid:
    limits.check(_cells(content), limits.CELLS, "cells", name)
    damaged = f"{name} is a damaged or unusual Stata file. Save it again, or export it as CSV."
    with (
        refusing_damage(damaged),
        warnings.catch_warnings(action="ignore"),
        pd.read_stata(io.BytesIO(content), iterator=True) as reader,
    ):
        frame, labels = reader.read(), reader.variable_labels()
        # Stata's floats have seven digits, and would show noise in the others.
        singles = frame.columns[frame.dtypes == "float32"]
        frame[singles] = frame[singles].to_numpy("float32").astype(str).astype(float)
        grid = frame_grid(frame, name, title, dialect)
    return replace(grid, descriptions={key: text for key, text in labels.items() if text})
