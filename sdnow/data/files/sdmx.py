"""SDMX-CSV, versions 1 and 2, as the OECD, Eurostat and the ECB write it.

Each row is one observation. The columns before its value are dimensions, whose codes together
name its series, and those after it are attributes. A code's label may be absent, may follow it in
the same cell as in "Q: Quarterly", or may have a column of its own.
"""

import codecs
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdnow.data import vocabulary
from sdnow.data.files.grid import Grid, text_of
from sdnow.data.vocabulary import fold
from sdnow.errors import InputError

PERIOD, VALUE, EDITION = "TIME_PERIOD", "OBS_VALUE", "EDITION"
# The OECD's terms ask for credit. It follows the name of data that hold one of its downloads.
OECD_CREDIT = "source: OECD"
OECD_DOWNLOAD = re.compile(r"oecd-[A-Z]{2,3}\.csv")
_MARKS = {"DATAFLOW", "STRUCTURE", "KEY", EDITION}  # A header has one of these.
_OPENING = re.compile(rb'"?(?:DATAFLOW|STRUCTURE(?:\[.\])?)"?(?P<separator>[,;\t])')
_FIXED = re.compile(r"DATAFLOW|STRUCTURE.*|ACTION|VALID_(FROM|TO)|(SERIES|OBS)_KEY|LAST_UPDATE")
_ATTRIBUTE = re.compile(r"OBS_.*|UNIT_MULT|DECIMALS|BASE_PER|CONF_STATUS|TITLE.*")
_LABELLED = re.compile(r"(?P<code>[\w.@$-]+): ?(?P<label>.+)", re.DOTALL)
_WIDEST = 100  # columns
_TOP = 10  # Rows in which the header is looked for.


@dataclass(frozen=True, eq=False)
class Message:
    """The observations of one file or reply."""

    rows: pd.DataFrame  # By the columns' upper-case IDs: the values as text, and all else as codes.
    labels: Mapping[str, Mapping[str, str]]  # By column and code.
    dimensions: Sequence[str]  # Those that tell series apart, and so neither period nor edition.
    origin: str
    separator: str


def _identifier(heading: object) -> str:
    return "_".join(re.sub(r"\[.\]$|:.*", "", text_of(heading)).upper().split())


def _is_header(headings: Sequence[object]) -> bool:
    identifiers = list(map(_identifier, headings))
    if PERIOD not in identifiers or VALUE not in identifiers:
        return False
    # A table to which the user has added a column of vintages is an ordinary long one.
    if any(vocabulary.VINTAGE.fullmatch(fold(name)) for name in identifiers if name != EDITION):
        return False
    return not _MARKS.isdisjoint(identifiers)


def _label_columns(identifiers: list[str]) -> dict[int, int]:
    """Match each column of codes with the column of their labels, where there is one."""
    if "STRUCTURE_NAME" not in identifiers:
        return {}
    first = next(at for at, name in enumerate(identifiers) if not _FIXED.fullmatch(name))
    coded = range(first, len(identifiers), 2)
    if identifiers.index(PERIOD) not in coded or identifiers.index(VALUE) not in coded:
        return {}
    return {at: at + 1 for at in coded if at + 1 < len(identifiers)}


def _codes_and_labels(cells: pd.Series) -> tuple[pd.Categorical, dict[str, str]]:
    positions, texts = pd.factorize(cells)
    codes, labels = [], {}
    for text in map(str.strip, texts):
        match = _LABELLED.fullmatch(text)
        codes.append(match["code"] if match else text)
        if match:
            labels[match["code"]] = match["label"]
    renumbered, distinct = pd.factorize(np.array(codes, object), sort=True)
    return pd.Categorical.from_codes(renumbered[positions], pd.Index(distinct)), labels


def _message(
    headings: Sequence[object], columns: Sequence[pd.Series], origin: str, separator: str
) -> Message:
    identifiers = list(map(_identifier, headings))
    label_columns = _label_columns(identifiers)
    rows: dict[str, object] = {}
    labels = {}
    for at, name in enumerate(identifiers):
        if at in label_columns.values() or name in rows:
            continue
        if name == VALUE or _FIXED.fullmatch(name) or name.startswith("TITLE"):
            rows[name] = columns[at]
            continue
        codes, labels[name] = _codes_and_labels(columns[at])
        rows[name] = codes
        if at in label_columns:
            pairs = pd.DataFrame({"code": codes, "label": columns[label_columns[at]]})
            labels[name] = dict(pairs.drop_duplicates("code").itertuples(index=False))
    frame = pd.DataFrame(rows)
    if "ACTION" in frame:
        frame = frame[frame["ACTION"] != "D"]  # These rows withdraw values.
    # The order shows which columns are attributes, unless the user has changed it.
    names = list(frame.columns)
    if names[0] in _MARKS and names.index(PERIOD) + 1 == names.index(VALUE):
        names = names[: names.index(PERIOD)]
    dimensions = [
        name
        for name in names
        if name not in (PERIOD, VALUE, EDITION)
        and not (_FIXED.fullmatch(name) or _ATTRIBUTE.fullmatch(name))
    ]
    # A row without a period holds only attributes.
    return Message(frame[frame[PERIOD] != ""], labels, dimensions, origin, separator)


def message_in_text(content: bytes, origin: str) -> Message | None:
    """Parse SDMX-CSV quickly, as a service sent it. None for any other file, or a damaged one."""
    content = content.removeprefix(codecs.BOM_UTF8)
    opening = _OPENING.match(content)
    if not opening:
        return None
    import pyarrow
    from pyarrow import csv

    separator = opening["separator"].decode()
    # The header is read as a row, since its labels need not differ.
    most_columns = content[: content.find(b"\n")].count(separator.encode()) + 1
    as_text = {f"f{at}": pyarrow.string() for at in range(most_columns)}
    try:
        table = csv.read_csv(
            io.BytesIO(content),
            csv.ReadOptions(autogenerate_column_names=True, use_threads=False),
            csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            csv.ConvertOptions(column_types=as_text),
        )
    except pyarrow.ArrowException:
        return None
    headings = [column[0].as_py() for column in table.columns]
    if not _is_header(headings):
        return None
    columns = [column[1:].dictionary_encode().to_pandas() for column in table.columns]
    return _message(headings, columns, origin, separator)


def message_in_grid(grid: Grid) -> Message | None:
    """Parse SDMX that has been through a spreadsheet or a DataFrame. None if it is no SDMX."""
    if grid.width > _WIDEST:
        return None
    for top, headings in enumerate(grid.rows[:_TOP]):
        if not _is_header(headings):
            continue
        if grid.lengths and 1 < grid.lengths[-1] < min(grid.lengths[top:-1], default=0):
            raise InputError(f"The last row of {grid.origin} is cut short. Download it again.")
        body = [row for row in grid.rows[top + 1 :] if row != headings]
        columns = [
            pd.Series([text_of(row[at]) for row in body], dtype=object) for at in range(grid.width)
        ]
        return _message(headings, columns, grid.origin, grid.separator)
    return None
