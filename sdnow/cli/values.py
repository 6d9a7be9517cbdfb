"""The text of one argument, read as a value or refused with the form that it needs."""

import argparse
import re
from pathlib import Path


def parse_count(text: str) -> int:
    """Read a whole number that is not negative."""
    if not text.isdecimal() or int(text) >= 2**31:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 0 to {2**31 - 1}")
    return int(text)


def parse_setting(text: str) -> tuple[str, str]:
    """Read SERIES=VALUE as a name and its text."""
    name, equals, value = text.rpartition("=")
    if not (equals and name.strip() and value.strip()):
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form SERIES=VALUE")
    return name.strip(), value.strip()


def parse_lag(text: str) -> tuple[str, int | str]:
    """Read SERIES=LAG as a name and its months, or its days as text."""
    name, lag = parse_setting(text)
    if not re.fullmatch(r"\d+|-?\d+[dD]", lag):
        raise argparse.ArgumentTypeError(
            f"'{lag}' is not a whole number of months, or of days such as 35d"
        )
    return name, int(lag) if lag.isdecimal() else lag


def parse_assumption(text: str) -> tuple[tuple[str, str], float | str]:
    """Read SERIES:YYYY-MM=VALUE. A change, such as -2%, stays text."""
    cell, _, value = text.rpartition("=")
    name, _, month = cell.rpartition(":")
    value = value.strip().replace("−", "-")
    amount = re.sub(r"(?i)\s*(%|pts?)$", "", value)
    try:
        if name.strip():
            number = float(amount)
            return (name.strip(), month.strip()), number if amount == value else value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"'{text}' is not of the form SERIES:YYYY-MM=VALUE, with a VALUE such as 102.5, -2% or "
        "+0.3pt"
    )


def parse_judgement(text: str) -> tuple[str, float]:
    """Read QUARTER=POINTS as a quarter and a number."""
    quarter, _, points = text.partition("=")
    try:
        return quarter.strip(), float(re.sub(r"(?i)pts?$", "", points.strip()).replace("−", "-"))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"'{text}' is not of the form QUARTER=POINTS, such as 2026Q3=-0.2"
        ) from None


def parse_release(text: str) -> int | str:
    """Read the number of a release, or 'latest'."""
    if text == "latest":
        return text
    if text.isdecimal() and int(text) > 0:
        return int(text)
    raise argparse.ArgumentTypeError(f"'{text}' is neither a whole number from 1 nor 'latest'")


def parse_out_file(text: str) -> Path:
    """Read the path of a workbook or a figure."""
    if Path(text).suffix.lower() not in (".png", ".pdf", ".svg", ".xlsx"):
        raise argparse.ArgumentTypeError(
            f"'{text}' does not end in .xlsx, .png, .pdf or .svg (for the fit, use --save)"
        )
    return Path(text)
