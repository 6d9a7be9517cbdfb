"""The words that publishers put in headers, matched against whole cells after `fold`."""

import re
import unicodedata
from functools import cache, lru_cache

_SUPERSCRIPTS = re.compile("[\u00b2\u00b3\u00b9\u2070-\u207e\u1d2c-\u1d6a\u02b0-\u02b8]")


def plain(text: str) -> str:
    """Text without footnote superscripts, wide digits, odd spaces or typographic minus signs."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub("", text))
        text = re.sub("[\u2010-\u2015\u2212]", "-", re.sub("[\u200b-\u200f\ufeff]", "", text))
    return text.strip()


def unaccented(text: str) -> str:
    text = plain(text).casefold()
    if text.isascii():
        return text
    letters = (letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter))
    return unicodedata.normalize("NFC", "".join(letters))


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Lower-case words without accents, one space apart."""
    return " ".join(re.findall(r"[^\W_]+", unaccented(text)))


DATE = re.compile(
    r"(observation |obs |ref |reference |calendar )?(dates?|period[eo]?s?|time( period)?|month|quarter)"
    r"|sasdate|datum|fecha|data|zeit(raum)?|monat|mois|mes|mese|quartal|trimestre|tid"
)
YEAR = re.compile(r"year|yr|jahr|annee|ano|anno|jaar|rok|ar|vuosi")
PART_OF_YEAR = re.compile(r"month|mon|mo|quarter|qtr|period[eo]?|monat|quartal|mois|trimestre|mes|mese|maand|kwartaal")
DAY = re.compile(r"day|tag|jour|dia|giorno|dag")
CODE = re.compile(r"cdid|(series )?(id|code|key)|mnemonic|ticker|security|idbank|vector")
NAME = re.compile(r"(series |variable |indicator )?name|series|serie|variable|indicator|title|libelle")
VALUE = re.compile(
    r"(obs |observation )?(values?|val)( .*)?|v4 \d+|px last|last price|observations?|"
    r"valeur|wert|valor|valore|waarde|varde|wartosc|arvo"
)
UPDATED = re.compile(r".*updat.*|.*mise a jour|stand vom")
METADATA = re.compile(
    rf"(pre)?units?( .*)?|einheit|unite|source.*|freq.*|.*release.*|{UPDATED.pattern}|.*notes?|comments?|"
    r"decimals|scale|currency|factors|transform.*|tcode|(series )?(start|end)( date)?|"
    r"export.*|generated.*|download.*|retrieved.*"
)
FLAG = re.compile(
    r".*(flags?|status|footnotes?( codes)?|notes?|comments?|marking|symbol|remarks?|updated?)" r"|obs .*|real ?time end"
)
VINTAGE = re.compile(r"(data )?vintage.*|real ?time( start)?|as ?of( date)?|edition|snapshot( date)?|millesime")
RELEASE = re.compile(
    r"(date of )?(release|publication|revision|announcement)( date| day| month)?|(date )?(released|published)( on| at)?"
)
CODES_ROW = re.compile(r"transform(ation)?( codes?)?|tcodes?")
SUMMARY = re.compile(r".*\b(totals?|sum|summe|gesamt|insgesamt|average|avg|mean|annual|ytd|count|min|max|moyenne)\b.*")
COUNTER = re.compile(r"|unnamed \d+|index|(.* )?id|no|nr|row|n|t|obs")

_ENGLISH = "january february march april may june july august september october november december"
# Croatian is absent: its month names mean other months in Polish and Czech.
_LANGUAGES = "de de_AT fr es it pt nl sv da nb fi pl cs sk sl hu ro tr el ru uk bg et lv lt id ca"


@cache
def _foreign_months() -> dict[str, set[int]]:
    from babel.dates import get_month_names

    months: dict[str, set[int]] = {"mrz": {3}, "maerz": {3}, "setiembre": {9}}
    for language in _LANGUAGES.split():
        for context in ("format", "stand-alone"):
            for width in ("wide", "abbreviated"):
                for month, name in get_month_names(width, context, language).items():
                    months.setdefault(fold(name).split()[-1], set()).add(month)
    return months


@lru_cache(maxsize=4096)
def month_named(word: str, foreign: bool = True) -> int | None:
    """The month that a folded word names or abbreviates, in English or another of the languages above."""
    if len(word) < 3:
        return None
    for month, name in enumerate(_ENGLISH.split(), 1):
        if name.startswith(word):
            return month
    known = _foreign_months() if foreign else {}
    meanings = known.get(word) or {month for name in known if name.startswith(word) for month in known[name]}
    return min(meanings) if len(meanings) == 1 else None
