"""The words with which the world writes dates, and a date's text brought to one spelling."""

import re
from collections.abc import Sequence

from sdnow.data.vocabulary import unaccented, words

_MARKS = {
    "quarter": (
        "q qtr qtrs qr quarter quarters t tr trim trimestre trimestres trimestrul k kv kvartal "
        "kw kwartaal kwartał kwartały quart quartal vj vierteljahr кв квартал кварталы ç çeyrek "
        "triwulan tw quý čtvrtletí štvrťrok negyedév neljännes τρίμηνο 季度 季 四半期 분기"
    ),
    "month": "m mm mo month monat mes mois luna tháng 月 月份 月期 月分 월",
    "week": "w wk week",
    "longer": "h s half halbjahr hj semester semestre a jj annual полугодие",
    "filler": (
        "st nd rd th er e eme ro do o de del of г год "
        "года năm 年 日 第 期 년 일 mon tue wed thu fri "
        "sat sun monday tuesday wednesday thursday friday saturday sunday"
    ),
    "until": "to bis",
}
MARK = {unaccented(word): mark for mark, listed in _MARKS.items() for word in listed.split()}
_ROMAN_NUMERALS = "i ii iii iv v vi vii viii ix x xi xii"
ROMAN = {numeral: number for number, numeral in enumerate(_ROMAN_NUMERALS.split(), 1)}
_ORDINALS = (
    "first primer primero primeiro primo premier erstes 一",
    "second segundo secondo deuxieme zweites 二",
    "third tercer tercero terceiro terzo troisieme drittes 三",
    "fourth cuarto quarto quatrieme viertes 四",
    *("五", "六", "七", "八", "九", "十", "十一", "十二"),
)
_NUMERAL = {word: str(n) for n, listed in enumerate(_ORDINALS, 1) for word in listed.split()}
_PHRASES = {
    "上半年": "1-2季度",
    "前三季度": "1-3季度",
    "全年": "1-4季度",
    "至": "-",
    "~": "-",
    "〜": "-",
}
_ERAS = {"令和": 2018, "平成": 1988, "昭和": 1925, "民國": 1911, "民国": 1911}
_ERA = re.compile(rf"({'|'.join(_ERAS)}) *(元|\d{{1,3}})")

# Chinese, Japanese and Korean put no spaces between words.
_UNSPACED = sorted((word for word in MARK | _NUMERAL if word >= "\u3000"), key=len, reverse=True)
_WORD = re.compile("|".join([*_UNSPACED, r"[^\W\d_]+"]))
_QUARTER_AND_MONTHS = re.compile(r"\bq[1-4] *\(([^\W\d]{3,} *- *[^\W\d]{3,})\.?\)")
_RUN_TOGETHER = re.compile(r"(q|t|m|mo)(\d\d?)((?:19|20)\d\d)|(\d{4})([qt])(iv|i+)")
_FOOTNOTE = re.compile(
    r"(\s*(\[[^\]]*\]|\([^)]{1,12}\)|[*†]|(?<![^\W\d])[pre]\d?[)/]|/[pre]\d?)"
    r"|(\s+|(?<=[^\W\d])|(?<=^\d{4}))\d\)|(?<=[\d\s.])(p|r|pr)|\s+[pr]\d|\s+e|\s+r\.|\s+prov\w*\.?)+$"
)

YEAR_SUFFIX = r"(?: ?(?:年|년|г\.?|год|rok))?"
FISCAL_MARK = r"(?:fy|f\.y\.|fiscal(?: year)?|financial year|af|gj)"
FISCAL_SUFFIX = r"(?:年度|회계연도|财年|財年)"
FISCAL = words(
    r"\b((fiscal|financial) (years?|quarters?|qtr|periods?)"
    r"|fy|geschäftsjahr|haushaltsjahr|wirtschaftsjahr|"
    r"(année|año|ano|anno|exercice|ejercicio) fiscale?)\b"
    r"|会計年度|年度.*四半期|회계연도|财年|財年|财政年度"
)
YEAR_ENDS = re.compile(r"\b(ending|ended|ends?)\b")
YEAR_STARTS = re.compile(r"\b(begin|start|commenc)")


def without_footnotes(text: str) -> str:
    return _FOOTNOTE.sub("", text).strip()


def _common_year(match: re.Match[str]) -> str:
    era, year = match.groups()
    return str(_ERAS[era] + (1 if year == "元" else int(year)))


def respelled(text: str) -> str:
    """Unaccented text in one spelling.

    The years of an era become common years, a quarter that names its months becomes those months,
    and footnotes go.
    """
    if not text.isascii():
        text = _ERA.sub(_common_year, text)
        for phrase, plainer in _PHRASES.items():
            text = text.replace(phrase, plainer)
    text = re.sub(r"(?<=^\d{4})(p|r|pr|\d\))(?= )", "", text)
    text = without_footnotes(_QUARTER_AND_MONTHS.sub(r" \1", text))
    if parts := _RUN_TOGETHER.fullmatch(text):
        return " ".join(filter(None, parts.groups()))
    return text


def tokens_of(text: str) -> list[str]:
    """The numbers and the words that carry meaning, with numerals as digits."""
    found = re.findall(rf"[0-9]+|{_WORD.pattern}", text)
    return [_NUMERAL.get(token, token) for token in found if MARK.get(token) != "filler"]


def with_eras(cells: Sequence[object]) -> Sequence[object]:
    """An era is named only above the first of its years."""
    era, named = "", list(cells)
    for at, cell in enumerate(cells):
        if isinstance(cell, str) and not cell.isascii():
            if found := _ERA.match(cell.strip()):
                era = found[1]
            elif era and re.match(r"\s*\d\d?\s*年", cell):
                named[at] = era + cell.strip()
    return named
