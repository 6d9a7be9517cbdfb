"""Cells as numbers: decimal marks, thousands, missing marks and footnote flags."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Literal

import numpy as np

from sdnow.data.files.grid import Dialect, text_of
from sdnow.data.vocabulary import plain
from sdnow.errors import InputError, typed

_PLAIN = re.compile(r" *-?[0-9]+(\.[0-9]*)?")
_MISSING = re.compile(
    r"[-.:_/*?x\s]*|: ?[a-z]{1,3}|\[[a-z]\]|#.*|\$\$er.*|"
    r"[(<]?(n[./ ]?[adcv]\.?|nan|nat|null|nil|none|missing|k\.? ?a\.?|s\.o\.|not available)[)>]?",
    re.IGNORECASE,
)
# K, M, B and bn are no flags: they would change the number.
_FLAGGED = re.compile(
    r"(?:[rpe] ?)?(?P<open>\()?(?P<sign>[-+]?) ?[$€£¥]? ?(?P<digits>[.,]?\d(?:[\d.,'’]"
    r"| (?=\d{3}))*)"
    r"(?P<exponent>[eE][-+]?\d+)?(?P<minus>-)? ?[%€]?(?(open)\))"
    r"(?: ?(?:[*†]+|[(\[](?:[a-zA-Z]{1,2}|note \d+|\d)[)\]]"
    r"|[cdefprsuEPR]{1,3})| (?!bn)[bcdefinprsuvz]{1,3}| \d\)){0,3}"
)
# The digits of a number under each decimal mark, with the other mark between any thousands.
_UNDER = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?P<gap>[{other} '’])(\d{{2,3}}(?P=gap))*\d{{3}})([{mark}]\d*)?"
    )
    for mark, other in ((".", ","), (",", "."))
}
_FEW_ZEROS = 0.15  # The share of a level's values that may be true zeros.
_LONGEST = 60  # characters in a number
_CODE = re.compile(r"-99|-?(\d)\1{2,}(\.\1+)?|-?99\.9+|-9+8")


@lru_cache(maxsize=2**14)
def _kind_of_text(cell: str) -> Literal["missing", "number", "text"]:
    text = plain(cell)
    if _MISSING.fullmatch(text):
        return "missing"
    match = _FLAGGED.fullmatch(text) if len(text) < _LONGEST else None
    return "number" if match and _marks(match["digits"]) else "text"


def kind_of(cell: object) -> Literal["missing", "number", "text"]:
    """Whether a cell is a gap, a number in any spelling, or other text."""
    if isinstance(cell, str):
        return "number" if _PLAIN.fullmatch(cell) else _kind_of_text(cell)
    return "number" if isinstance(cell, int | float) and not isinstance(cell, bool) else "text"


def _marks(digits: str) -> str:
    """The decimal marks under which these digits are a number."""
    return "".join(mark for mark, pattern in _UNDER.items() if pattern.fullmatch(digits))


def evident_marks(cells: Iterable[object]) -> set[str]:
    """The decimal marks shown by cells that can be read in only one way."""
    texts = (cell for cell in cells if isinstance(cell, str) and len(cell) < _LONGEST)
    matches = filter(None, (_FLAGGED.fullmatch(plain(text)) for text in texts))
    return set(_evident(match["digits"] for match in matches))


def _evident(numbers: Iterable[str]) -> list[str]:
    return [marks for marks in map(_marks, numbers) if len(marks) == 1]


def read_numbers(
    cells: Sequence[object],
    dialect: Dialect,
    separator: str,
    where: Callable[[int], str],
    marks_around: Callable[[], set[str]] = set,
) -> np.ndarray:
    """The cells as floats, NaN where missing.

    `marks_around` gives the decimal marks that the rest of the table shows.
    """
    values = _plain_numbers(cells, dialect, separator)
    if values is None:
        values = _written_numbers(cells, dialect, separator, where, marks_around)
    for code in dialect.missing:
        if re.fullmatch(r"[-+]?\d+([.,]\d+)?", code):
            values[values == float(code.replace(",", "."))] = np.nan
    huge = np.abs(values) > 1e100
    if huge.any():
        raise _not_a_number(cells, int(huge.argmax()), where)
    return values


def _plain_numbers(cells: Sequence[object], dialect: Dialect, separator: str) -> np.ndarray | None:
    """Convert typed cells or those of an ordinary CSV file quickly. None if any is unusual."""
    if separator == "," and dialect.decimal != ",":
        try:
            return np.array([float(cell) if cell else np.nan for cell in cells])  # type: ignore[arg-type]
        except ValueError:
            return None
    numbers = [np.nan if cell in ("", "#N/A") else cell for cell in cells]
    return np.array(numbers, float) if set(map(type, numbers)) <= {float, int} else None


def _not_a_number(cells: Sequence[object], at: int, where: Callable[[int], str]) -> InputError:
    text = text_of(cells[at])[:40]
    return InputError(
        f"'{text}' in {where(at)} is not a usable number. Correct it, or pass "
        f"--missing={typed(text)} if it is a gap."
    )


def _written_numbers(
    cells: Sequence[object],
    dialect: Dialect,
    separator: str,
    where: Callable[[int], str],
    marks_around: Callable[[], set[str]],
) -> np.ndarray:
    values = np.full(len(cells), np.nan)
    written: dict[int, re.Match[str]] = {}
    for at, cell in enumerate(cells):
        kind = kind_of(cell)
        if kind == "missing" or (dialect.missing and text_of(cell) in dialect.missing):
            continue
        if kind == "text":
            raise _not_a_number(cells, at, where)
        match = _FLAGGED.fullmatch(plain(cell)) if isinstance(cell, str) else None
        if match:
            written[at] = match
        else:
            values[at] = float(cell)  # type: ignore[arg-type]
    digits = {at: match["digits"] for at, match in written.items()}
    mark = dialect.decimal or _decimal_mark(digits, separator, where, marks_around)
    # Brackets mean a minus to accountants, and an unreliable value to some statistical offices.
    brackets_are_minus = mark == "." and not any(match["sign"] == "-" for match in written.values())
    for at, match in written.items():
        if mark not in _marks(match["digits"]):
            raise InputError(
                f"'{match[0]}' in {where(at)} is no number with '{mark}' as the decimal mark. "
                "Write the whole series in one way, and check any --decimal."
            )
        if match["open"] and not brackets_are_minus:
            raise _not_a_number(cells, at, where)
        number = re.sub(rf"[^\d{mark}]", "", match["digits"]).replace(",", ".")
        sign = "-" if match["open"] or match["minus"] else match["sign"]
        values[at] = float(sign + number + (match["exponent"] or ""))
    return values


def _decimal_mark(
    digits: dict[int, str],
    separator: str,
    where: Callable[[int], str],
    marks_around: Callable[[], set[str]],
) -> str:
    if evident := _evident(digits.values()):
        return max(".,", key=evident.count)
    # Any number that has a mark is like 1.234 or 1,234.
    doubtful = [at for at, text in digits.items() if "." in text or "," in text]
    if not doubtful:
        return "."
    around = marks_around()
    if len(around) == 1:
        return min(around)
    points = all("." in digits[at] for at in doubtful)
    if points and (separator == "," or (separator != ";" and len(doubtful) == len(digits))):
        return "."
    raise InputError(
        f"'{digits[doubtful[0]]}' in {where(doubtful[0])} could hold a decimal mark or a "
        "thousands separator. Give the decimal mark with --decimal . or --decimal ,"
    )


def suspected_code(values: np.ndarray) -> float | None:
    """A value such as -999 that lies far from all the others, or zeros that pad a level.

    The values are in date order. A few zeros amid a level may be true, as in a month of closure.
    """
    held = np.unique(values)
    if len(held) < 5:
        return None
    extremes = sorted({*held[:2], *held[-2:]})
    codes = [value for value in extremes if _CODE.fullmatch(text_of(float(value)))]
    rest = held[~np.isin(held, codes)]
    lowest, highest = rest[0], rest[-1]
    for code in codes:
        distance = max(lowest - code, code - highest)
        repeated = (values == code).sum() > 1
        far = distance > (0.5 if repeated else 3) * (highest - lowest)
        if far or (code < 0 < lowest and distance > 50):
            return float(code)

    floor = float(held[0])
    if floor not in (0, -1, -9) or held[1] <= 0:
        return None
    at_floor = values == floor
    pads = at_floor[0] or at_floor[-1] or at_floor.mean() > _FEW_ZEROS
    repeats_a_code = floor < 0 and at_floor.sum() > 1
    return floor if (pads or repeats_a_code) and _reached_by_leaps(values, at_floor) else None


def _reached_by_leaps(values: np.ndarray, marked: np.ndarray) -> bool:
    """Whether each move to or from the marked values is far larger than the series' usual ones."""
    usual = np.quantile(np.abs(np.diff(values[~marked])), 0.9)
    moves = np.abs(np.diff(values))[marked[1:] != marked[:-1]]
    return bool(moves.min() > 8 * usual > 0)


def stray_zeros(values: np.ndarray) -> np.ndarray | None:
    """Find the few periods in which a positive series drops to zero. Any other series gives None.

    A rate that sinks to zero and stays near it is not such a series.
    """
    zeros = values == 0
    if not zeros.any() or values.min() < 0 or zeros.mean() > _FEW_ZEROS:
        return None
    low, middle = np.quantile(values[~zeros], [0.1, 0.5])
    return zeros if low >= 0.1 * middle else None
