"""Countries by their ISO 3166 codes and English names, and the euro area."""

from difflib import get_close_matches
from functools import cache
from typing import NamedTuple

from sdnow.data.vocabulary import fold
from sdnow.errors import InputError


class Country(NamedTuple):
    code: str  # It has three letters, except for the euro area.
    name: str

    @property
    def areas(self) -> tuple[str, ...]:
        """List the country's codes at the OECD, best first. The euro area's changes as it grows."""
        return EURO_AREA_CODES if self == EURO_AREA else (self.code,)


EURO_AREA = Country("EA", "Euro area")
EURO_AREA_CODES = ("EA21", "EA20", "EA", "EA19")
_EURO_AREA_NAMES = ("euro area", "euro zone", "eurozone", "ez", "u2", *EURO_AREA_CODES)
# These are in common use, and in neither library.
_NICKNAMES = {
    "uk": "GBR",
    "britain": "GBR",
    "great britain": "GBR",
    "korea": "KOR",
    "turkey": "TUR",
}


@cache
def _countries() -> dict[str, Country]:
    """Every country, under each of its folded codes and names."""
    import babel
    import pycountry

    short_names = babel.Locale("en").territories
    found = dict.fromkeys(map(fold, _EURO_AREA_NAMES), EURO_AREA)
    for listed in pycountry.countries:
        country = Country(listed.alpha_3, short_names.get(listed.alpha_2, listed.name))
        found[fold(country.name)] = country
        for field in ("alpha_2", "alpha_3", "name", "common_name", "official_name"):
            if spelling := getattr(listed, field, ""):
                found[fold(spelling)] = country
    return found | {nickname: found[fold(code)] for nickname, code in _NICKNAMES.items()}


def country_named(text: str) -> Country:
    """The country with this code of two or three letters, or this English name."""
    countries, spelling = _countries(), fold(str(text)).removeprefix("the ")
    if spelling in countries:
        return countries[spelling]
    alike = get_close_matches(spelling, countries, n=10)
    containing = [known for known in countries if len(spelling) > 3 and spelling in known]
    nearest = list(dict.fromkeys(countries[known] for known in [*alike, *containing]))[:3]
    listed = " or ".join(f"{country.name} ({country.code})" for country in nearest)
    hint = f" Did you mean {listed}?" if nearest else ""
    raise InputError(
        f"Unknown country '{text}'.{hint} Give an English name, or an ISO 3166 code such as DE or "
        "DEU."
    )
