"""What a series' name, header and titles say about its units, in the languages of the larger
publishers.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from sdnow.data.vocabulary import unaccented, words

CONTEXT = " | "  # in a description, it parts a series' own words from those of its group and table
_PERIOD = r"(period|quarter|qtr|month)s?"
_YEARLY = words(
    # English, and the codes of FRED, Eurostat, the OECD and the IMF
    r"\b(yoy|y ?/ ?y|y o y|y on y|yr/yr|pc1|pch sm|pc cp a|gy|tty|[qtm]/[qtm] ?(4|12))\b"
    r"|year (on|over|to) year|year ended|over 1 year|through the year"
    r"|year (ago|earlier|before)|(previous|prior|preceding"
    r"|last|prev\.?) (year|yr)|over (a|the|one) year"
    rf"|(same|corresponding) {_PERIOD}"
    rf"|\b(12|twelve|4|four) {_PERIOD} (percent\w* |% )?(change|growth|rate)"
    r"|(?<!compounded )\b(annual|yearly),? \(?(percent\w* "
    r"|% ?)?(growth|change|variation|rate of (change|growth))"
    r"|(growth|change)\W+(annual|yearly)\b(?! rate)"
    # German, Dutch and the Nordic languages
    r"|vorjahr|jahresveränderung|jaar eerder|jaarmutatie|föregående år|året før|vuosimuutos"
    # French, Italian, Spanish and Portuguese
    r"|glissement annuel|sur un an|année précédente|variation annuelle"
    r"|tendenzial|anno precedente|interanual|homólog"
    r"|ano anterior|(variaci[óo]n|variação|var\.?|tasa"
    r"|crecimiento)( porcentual| ?%)? anual\b|\ba/a\b"
    r"|mismo (periodo|trimestre|mes)|mesmo (período|trimestre"
    r"|mês)|igual (periodo|trimestre|mes)|en (12|doce) meses"
    # Central and eastern Europe, and Turkey
    r"|analogiczn|roku poprzedni|(poprzedni|ubiegł)\w* rok"
    r"|rok poprzedni|\br/r\b|rok do roku|meziro[čc]n|stejné období"
    r"|előző év|соответствующ|(предыдущ|прошл)\w+ год|\bг/г\b"
    r"|відповідн|önceki yıl|yıllık (yüzde |% )?değişim"
    # Asia
    r"|同比|上年同|去年同|上年 ?=|年增率|按年|前年同|前年比|対前年|전년|cùng kỳ|tahun sebelumnya"
)
_ON_THE_PERIOD = words(
    r"\b(qoq|mom|q ?/ ?q|m ?/ ?m|q o q|m o m|q to q|k/k|pch pre|pc pp|g1)\b(?! ?(4|12))"
    rf"|{_PERIOD} (on|over|to) "
    rf"{_PERIOD}|(previous|preceding|prior) {_PERIOD}"
    r"|vor(quartal|monat|periode)|(trimestre|mois|période) précédent"
    r"|congiuntural|intertrimestral"
    r"|(trimestre|mes|periodo) (\w+ente )?anterior|(okres|kwartał|miesiąc) poprzedni"
    r"|предыдущ\w+ (квартал|месяц|период)|önceki (çeyre|ay|dönem)|环比|環比|上[月季]|按季"
    r"|前期比|前月比|전(기|월|분기) ?대?비"
)
_ANNUALISED = words(
    r"(?<!not )(?<!non )(?<!nicht )(?<!no )(?<!não )ann?uali[sz]|annual rate|rl1q225sbea"
    r"|\b(pca|saar|ar|pch ann)\b|(rythme|taux) annuels?|a (taxas? anua|tassi? annu|tasas? anual)"
    r"|jahresrate|aufs jahr hochgerechnet|årstakt|årlig (rate|takt)|vuositaso|yıllıklandırıl"
    r"|évesített|в пересчете на год|аннуализ|disetahunkan|שיעור שנתי|חישוב שנתי|معدل سنوي"
    r"|年率|年化|折年|연율"
)
_SINCE_JANUARY = words(
    r"\b(ytd|c to c)\b|year to date|cumulat|kumul|acumulad"
    r"|cumul[ée]|since (january|the (start|beginning))"
    r"|seit jahresbeginn|narastając|od początku roku|нарастающ|с начала года|累计|累計|누계|누적"
)
_ROLLING_YEAR = words(
    r"(acumulad\w+|últimos)( \w+){0,2} (4|quatro|cuatro|12|doce) (trimestres|meses)"
    r"|(rolling|moving|trailing) (annual|year|4|four|12|twelve)|latest (4|four) quarters"
)
_GROWTH = words(
    r"growth|change|\b(pch|pca)\b|veränderung|wachstum|variation|croissance|variaci|variaç|variazion|crecimiento"
    r"|crescimento|zmiana|dynamika|прирост|değişim|büyüme|增长|增速|成長率|増加率|増減率|성장률|증감률"
)
_PRICE_BASE = words(
    r"(previous|preceding|prior) year\W*s? prices"
    r"|prices of (the )?(previous|preceding) year|vorjahrespreis\w*"
    r"|(prix de l.année précédente|pre[cç]i?os del? ano anterior"
    r"|prezzi dell.anno precedente)|前年価格"
    r"|cen\w* (\w+ )?roku poprzedniego|ценах предыдущего года|exchange"
)
# Codes for growth over a year that also name a principal component or a market.
_CODES = re.compile(r"(?<![^\W_])(pc1|gy|tty)(?![^\W_])", re.IGNORECASE)
# Phrases for growth over a year that also give the term of a loan.
_MATURITY = words(
    rf"\b(12|twelve|4|four) {_PERIOD} rate|over (1|a|one) year|sur un an|en (12|doce) meses"
    r"|tasa anual"
)
_BASE_YEAR = re.compile(r"(19|20)\d\d\S{0,4} ?= ?100|100 (en|in) (19|20)\d\d")


class UnitHints(NamedTuple):
    """What some words say of a series' units. Several can hold at once."""

    yearly: bool  # Growth on a year earlier.
    on_the_period: bool  # Growth on the month or quarter before.
    annualised: bool
    since_january: bool
    rolling_year: bool
    growth: bool  # Any kind of growth or change.
    base_year: bool  # An index with a fixed base, such as 2015=100.


def _normalised(text: str) -> str:
    spaced = re.sub(r"[-_]", " ", unaccented(text))
    return _PRICE_BASE.sub(" ", " ".join(spaced.split()))


@lru_cache(maxsize=4096)
def said(text: str) -> UnitHints:
    """What a heading or a description says of a series' units."""
    text = _normalised(text)
    yearly, on_the_period = bool(_YEARLY.search(text)), bool(_ON_THE_PERIOD.search(text))
    return UnitHints(
        yearly=yearly,
        on_the_period=on_the_period,
        annualised=bool(_ANNUALISED.search(text)),
        since_january=bool(_SINCE_JANUARY.search(text)),
        rolling_year=bool(_ROLLING_YEAR.search(text)),
        growth=yearly or on_the_period or bool(_GROWTH.search(text)),
        base_year=bool(_BASE_YEAR.search(text)),
    )


def may_name_a_maturity(text: str) -> bool:
    """Whether all that speaks for yearly growth is a phrase such as "12-month rate"."""
    return said(text).yearly and not said(_MATURITY.sub(" ", _normalised(text))).growth


def without_codes(text: str) -> str:
    """The text without the short codes for yearly growth, such as PC1, which have other uses."""
    return _CODES.sub(" ", text)


def _names_a_comparison(phrase: str) -> bool:
    return said(phrase).yearly or said(phrase).on_the_period


def own_and_around(text: str) -> tuple[str, str]:
    """A series' own words, and those of its group and table.

    Of the phrases around it that say what growth is compared with, only the nearest counts.
    """
    own, _, around = text.partition(CONTEXT)
    phrases: list[str] = []
    for phrase in around.split("; "):
        if not (_names_a_comparison(phrase) and any(map(_names_a_comparison, phrases))):
            phrases.append(phrase)
    return own, "; ".join(phrases)
