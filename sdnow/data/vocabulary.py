"""The words that publishers put in headers, matched against whole cells after `fold`."""

import re
import unicodedata
from functools import cache, lru_cache
from itertools import product
from typing import Literal

_SUPERSCRIPTS = re.compile("[\u00b2\u00b3\u00b9\u2070-\u207e\u1d2c-\u1d6a\u02b0-\u02b8]")


def plain(text: str) -> str:
    """Text without footnote superscripts, wide digits, odd spaces or typographic minus signs."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub("", text))
        text = re.sub("[\u2010-\u2015\u2212]", "-", re.sub("[\u200b-\u200f\ufeff]", "", text))
    return text.strip()


def unaccented(text: str) -> str:
    """Plain text in lower case and without accents."""
    text = plain(text).casefold()
    if text.isascii():
        return text
    letters = (
        letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter)
    )
    return unicodedata.normalize("NFC", "".join(letters))


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Lower-case words without accents, one space apart."""
    return " ".join(re.findall(r"[^\W_]+", unaccented(text)))


def split_words(name: str) -> str:
    """A name such as RetailSales, with a space before each word."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)


def words(pattern: str) -> re.Pattern[str]:
    """A pattern written with its accents, to be matched against text that has lost them."""
    return re.compile(re.sub(r"[^\x00-\x7f]+", lambda letters: unaccented(letters[0]), pattern))


DATE = words(
    r"(observation |obs |ref |reference |calendar )?(dates?"
    r"|period[eo]?s?|time( period)?|month|quarter)"
    r"|sasdate|datum|fecha|data|zeit(raum)?|monat|mois|mes|mese|quartal|trimestre|tid|okres|tarih|дата|период"
    r"|日期|时间|時間|時点|年月|期間|시점|기간|날짜"
)
YEAR = words(
    r"(fiscal |financial |calendar )?(years?|yr)|fy|jahr"
    r"|année|ano|anno|jaar|rok|år|vuosi|yıl|tahun|год"
    r"|年|年份|年度|연도|년"
)
WHOLE_YEAR = words(
    r"(full |whole )?year(ly)?|annual|anual|jahr|année|ano|anno"
    r"|rok|год|год в целом|年|年度|연간|tahunan|yıllık|cả năm"
)
PART_OF_YEAR = words(
    r"(fiscal )?(month|mon|mo|quarter|qtr|period[eo]?)|monat"
    r"|quartal|mois|trimestre|mes|mese|maand|kwartaal|kwartał"
    r"|miesiąc|месяц|квартал|月|月份|季度|四半期|월|분기"
)
DAY = words(r"day|tag|jour|día|giorno|dag")
CODE = words(r"cdid|(series )?(id|code|key)|mnemonic|ticker|security|idbank|vector")
ANY_CODE = words(r"\b(code|código|kod|id)\b|コード|代码|코드")
NAME = words(
    r"(series |variable |indicator )?name|series|serie|variable|indicator|title|libellé"
    r"|指标(名称)?|系列名称?|계정항목|항목"
)
VALUE = words(
    r"(obs |observation )?(values?|val)( .*)?|v4 \d+|px last|last price|observations?|"
    r"valeur|wert|valor|valore|waarde|värde|wartość|arvo|значение|数值|値|데이터"
)
UPDATED = words(r".*updat.*|.*mise à jour|stand vom|更新时间|最終更新日")
EXTENT = words(
    r"(series |data )?(start|end|first|last|begin)\w*( date| period| obs\w*| updated?)?|from|to"
)
METADATA = words(
    rf"(pre)?units?( .*)?|einheit|unite|source.*|freq.*|.*release.*|"
    rf"{UPDATED.pattern}|.*notes?|comments?|"
    r"decimale?s|dezimalstellen|scale|currency|factors|transform.*|tcode|"
    r"(series )?(start|end)( date)?|"
    r"export.*|generated.*|download.*|retrieved.*|unidad.*|jednostka.*|единица.*|"
    r"单位|單位|単位|단위|频率|频度|期種|주기|(数据)?来源|时间区间|指标id|データコード|国家|収録(開始|終了)期|변환|가중치"
)
FLAG = re.compile(
    r".*(flags?|status|footnotes?( codes)?|notes?|comments?|marking|symbol|remarks?|updated?)"
    r"|obs .*|real ?time end"
)
# How a status column marks a value that is no outcome. F is the code of SDMX and of Eurostat.
FORECAST = words(
    r"[bdeps]?f[bdeps]?|f forecast.*|(forecast|project|predict|prognos|prognoz|prévision|previs"
    r"|proyecc|projeç|прогноз|予測|预测|전망)\w*( value)?"
)
VINTAGE = re.compile(
    r"(data )?vintage.*|real ?time( start)?|as ?of( date)?|edition|snapshot( date)?|millesime"
)
RELEASE = re.compile(
    r"(date of )?(release|publication|revision|announcement)( date"
    r"| day| month)?|(date )?(released|published)( on| at)?"
)
CODES_ROW = re.compile(r"transform(ation)?( codes?)?|tcodes?")
SUMMARY = words(
    r".*(\b(totals?|sum|summe|gesamt|insgesamt|average|avg|mean|annual|anual|ytd|count|min|max|moyenne|\w*durchschnitt"
    r"|promedio|média|razem|ogółem|всего|итого)\b|合计|合計|平均|합계|평균).*"
)
ZERO = words(
    r"\b(zero|nil|null|nichts vorhanden|néant|nul|cero|nulo|noll"
    r"|nie wystąpiło|явление отсутствует)\b|^0$|ゼロ|皆無|零"
)
GAP = words(
    r"\b(not (yet )?(available|applicable|published|for publication"
    r"|collected)|missing|no data|confidential|suppressed"
    r"|unavailable|unbekannt|geheim\w*|später|(non|no"
    r"|não) dispon\w+|brak|нет данных)\b|不詳|欠測|不详|미상"
)
DASH = words(r"\b(dash|dashes|strich|tiret|guión|kreska|прочерк)\b")
# These publishers' downloads leave the legend out.
DASH_IS_ZERO = words(r"statistisches bundesamt|destatis")
COUNTER = words(
    r"|unnamed \d+|index|(.* )?id|(row |line |serial |s |sl |lfd )?(no|nr|num|number)|row|line|n|t"
    r"|obs|zeile|lp|no п п|序号|番号|번호"
)

_ENGLISH = "january february march april may june july august september october november december"
# Croatian is absent: its month names mean other months in Polish and Czech.
_LANGUAGES = "de de_AT fr es it pt nl sv da nb fi pl cs sk sl hu ro tr el ru uk bg et lv lt id ca"


@cache
def _foreign_months() -> dict[str, set[int]]:
    from babel.dates import get_month_names

    months: dict[str, set[int]] = {"mrz": {3}, "maerz": {3}, "setiembre": {9}}
    widths: tuple[Literal["wide", "abbreviated"], ...] = ("wide", "abbreviated")
    contexts: tuple[Literal["format", "stand-alone"], ...] = ("format", "stand-alone")
    for width, context, language in product(widths, contexts, _LANGUAGES.split()):
        for month, name in get_month_names(width, context, language).items():
            months.setdefault(fold(name).split()[-1], set()).add(month)
    return months


@lru_cache(maxsize=4096)
def month_named(word: str, foreign: bool = True) -> int | None:
    """The month that a folded word names or abbreviates, in English or one of `_LANGUAGES`."""
    if len(word) < 3:
        return None
    for month, name in enumerate(_ENGLISH.split(), 1):
        if name.startswith(word):
            return month
    known = _foreign_months() if foreign else {}
    longer = [months for name, months in known.items() if name.startswith(word)]
    meanings = known.get(word) or set().union(*longer)
    return min(meanings) if len(meanings) == 1 else None
