"""Several economies on one page: an overview, and then each one's first page."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import xarray as xr
from markupsafe import Markup

from sdnow.backtesting.economies import successes
from sdnow.errors import InputError, all_warnings
from sdnow.report.economies_table import economies_tables
from sdnow.report.page.contents import Request, contents_of
from sdnow.report.page.first_page import alerts
from sdnow.report.page.rendering import rendered


class Section(NamedTuple):
    """One economy's part of the page. It is drawn where it is fitted, which may be in a worker."""

    now: xr.Dataset
    has_alerts: bool
    small_fan: Markup
    html: Markup


def section_of(name: str, data: Any, request: Request) -> Section:
    contents = contents_of(data, request, with_path=False)
    small_fan = rendered("small_fan.html", contents)
    html = rendered("section.html", contents, title=name, comment="")
    return Section(contents.now, bool(alerts(contents)), small_fan, html)


def anchors(sections: Mapping[str, object]) -> dict[str, str]:
    """They are numbered, since a name may hold any character."""
    return {name: f"economy-{number}" for number, name in enumerate(sections, 1)}


def economies_page(
    sections: Mapping[str, Section | InputError], title: str | None, comment: str
) -> str:
    made = successes(sections)
    # Each economy's own warnings are in its section.
    own = tuple(f"{name}: " for name in made)
    return rendered(
        "economies.html",
        title=title or "GDP nowcasts",
        comment=comment,
        sections=sections,
        made=made,
        notes=[sentence for sentence in all_warnings() if not sentence.startswith(own)],
        anchors=anchors(sections),
        tables=economies_tables({name: section.now for name, section in made.items()}),
    )
