"""Downloading a country's data, or the US series that a spec needs."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, overload

from sdnow.data import download
from sdnow.data.download.oecd import Fetched, fetch_countries
from sdnow.data.transforms.derived import in_order, published_inputs
from sdnow.errors import InputError, issue_warnings


@overload
def fetch(*series: str, country: str | None = None, **options: Any) -> Path: ...


@overload
def fetch(*series: str, country: list[str] | tuple[str, ...], **options: Any) -> list[Path]: ...


def fetch(  # type: ignore[misc]
    *series: str,
    start: str | None = None,
    end: str | None = None,
    out: str | os.PathLike[str] | None = None,
    refresh: bool = False,
    progress: bool = True,
    model: str | os.PathLike[str] | None = None,
    country: str | Sequence[str] | None = None,
) -> Path | list[Path]:
    """Download a country's data from the OECD, or US data from the Federal Reserve.

    Parameters
    ----------
    *series
        FRED series. With none and no `country`: FRED-MD, and real GDP from the Philadelphia Fed.
    start, end
        The first and the last vintage, as YYYY-MM or YYYY-MM-DD. Without them, only the newest
        data are fetched. The vintages of FRED series come from ALFRED, which needs the environment
        variable FRED_API_KEY.
    out
        The folder to fill, by default one in the cache. Several countries get a subfolder each.
    refresh
        Whether to download again the FRED-MD vintages that are there, or the OECD's data of today.
    progress
        Whether to show progress on standard error.
    model
        A spec, whose FRED series are added to `series`.
    country
        An ISO 3166 code of two or three letters or an English name, or a list of those. If one
        of a list fails, the others are fetched before the error is raised.

    Returns
    -------
    Path or list of Path
        The folder to give to `read`, or one for each of a list of countries.

    Examples
    --------
    >>> germany = sdnow.read(sdnow.fetch(country="Germany"))  # doctest: +SKIP
    >>> us = sdnow.read(sdnow.fetch(model="us"))  # doctest: +SKIP
    """
    if country is None:
        names = _with_needed(model, series) if model else series
        return download.download(names, start, end, out, refresh, progress)
    check_only_countries(series, model)
    countries = [country] if isinstance(country, str) else list(country)
    results = fetch_countries(
        countries, start=start, end=end, out=out, refresh=refresh, progress=progress
    )
    for result in results:
        issue_warnings(result.notes)
    raise_failures(results)
    folders = [result.folder for result in results if result.folder]
    return folders[0] if isinstance(country, str) else folders


def check_only_countries(series: Sequence[str], model: object) -> None:
    if series or model:
        raise InputError(
            "--country fetches the OECD's usual series, and SERIES and --model are for FRED. Give "
            "one or the other."
        )


def raise_failures(results: Sequence[Fetched]) -> None:
    """Raise one error for all the countries that failed, with each cause given once."""
    names: dict[str, list[str]] = {}
    for result in results:
        if result.error:
            names.setdefault(str(result.error), []).append(result.country.name)
    if names:
        raise InputError("\n".join(f"{', '.join(own)}: {cause}" for cause, own in names.items()))


def _with_needed(model: str | os.PathLike[str], given: tuple[str, ...]) -> list[str]:
    """Add the FRED series that a spec needs. One that takes them from FRED-MD needs none."""
    from sdnow.specs.files import load_spec  # It imports JAX, which is slow.

    spec = load_spec(model)
    derived, listed = spec.shared("derived") or {}, spec.shared("series")
    if not listed and spec.shared("fred_md_series"):
        if given:
            raise InputError(
                f"The spec {spec.name} takes its series from FRED-MD. Fetch other series by "
                "themselves."
            )
        return []
    series = [name for name in listed or () if name != "*"]
    if not listed or "*" in listed:
        series += derived
    series += given
    if not series:
        raise InputError(
            f"The spec {spec.name} names no series. List them under 'series', or give them here."
        )
    formulas = in_order(derived, series)
    needed = [spec.shared("target") or "GDPC1"]
    for name in series:
        needed += published_inputs(formulas, name)
    return needed
