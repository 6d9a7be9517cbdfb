"""Downloading what a spec needs."""

import os
from pathlib import Path

from sdnow.data import download
from sdnow.data.transforms.derived import in_order, published_inputs
from sdnow.errors import InputError


def fetch(
    *series: str,
    start: str | None = None,
    end: str | None = None,
    out: str | os.PathLike[str] | None = None,
    refresh: bool = False,
    progress: bool = True,
    model: str | os.PathLike[str] | None = None,
) -> Path:
    """Download US data, and return the folder to give to `read`.

    Args:
        series: FRED series. With none: FRED-MD, and real GDP from the Philadelphia Fed.
        start, end: The vintages wanted, as YYYY-MM or YYYY-MM-DD. Without them, only the newest.
            For FRED series they
            come from ALFRED, which needs the environment variable FRED_API_KEY.
        out: The folder to fill, by default one in the cache.
        refresh: Download FRED-MD vintages again although they are there already.
        progress: Show progress on standard error.
        model: Add the FRED series that this spec names.

    Example:
        >>> data = sdnow.read(sdnow.fetch(model="us"))
    """
    return download.download(
        _with_needed(model, series) if model else series, start, end, out, refresh, progress
    )


def _with_needed(model: str | os.PathLike[str], given: tuple[str, ...]) -> list[str]:
    """Nothing for a spec that takes its series from FRED-MD."""
    from sdnow.specs.files import load_spec  # which brings JAX

    spec = load_spec(model)
    derived, listed = spec.shared("derived") or {}, spec.shared("series") or ("*",)
    if not spec.shared("series") and spec.shared("fred_md_series"):
        if given:
            raise InputError(
                f"The spec {spec.name} takes its series from FRED-MD. Fetch other series by "
                "themselves."
            )
        return []
    series = [
        *(name for name in listed if name != "*"),
        *(derived if "*" in listed else ()),
        *given,
    ]
    if not series:
        raise InputError(
            f"The spec {spec.name} names no series. List them under 'series', or give them here."
        )
    formulas = in_order(derived, series)
    return [
        spec.shared("target") or "GDPC1",
        *(each for name in series for each in published_inputs(formulas, name)),
    ]
