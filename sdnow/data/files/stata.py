"""A Stata file as a grid."""

import io
import re
import struct
import warnings
from dataclasses import replace

import pandas as pd

from sdnow.data.files import limits
from sdnow.data.files.grid import Dialect, Grid
from sdnow.data.files.sheets import frame_grid
from sdnow.errors import InputError

MARK = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")


def _cells(content: bytes) -> int:
    """Variables times observations, from the header, since pandas tells them only after reading."""
    if tagged := re.search(
        rb"<byteorder>(.)SF</byteorder><K>(.{2,4})</K><N>(.{4,8})</N>", content[:200], re.DOTALL
    ):
        big, counts = tagged[1] == b"M", tagged.groups()[1:]
    else:
        big, counts = content[1] == 1, (content[4:6], content[6:10])
    variables, observations = (
        int.from_bytes(count, "big" if big else "little") for count in counts
    )
    return variables * observations * (tagged is not None or content[:1] != b"<")


def stata_grid(content: bytes, name: str, title: str, dialect: Dialect) -> Grid:
    limits.check(_cells(content), limits.CELLS, "cells", name)
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            pd.read_stata(io.BytesIO(content), iterator=True) as reader,
        ):
            frame, labels = reader.read(), reader.variable_labels()
    except (
        ValueError,
        struct.error,
        KeyError,
        IndexError,
        OverflowError,
        StopIteration,
        OSError,
    ) as error:
        raise InputError(
            f"{name} is a damaged or unusual Stata file. Save it again, or export it as CSV."
        ) from error
    # Stata's floats have seven digits, and would show noise in the others.
    singles = frame.columns[frame.dtypes == "float32"]
    frame[singles] = frame[singles].to_numpy("float32").astype(str).astype(float)
    return replace(
        frame_grid(frame, name, title, dialect),
        descriptions={key: text for key, text in labels.items() if text},
    )
