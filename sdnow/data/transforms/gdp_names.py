"""Which of several series is plainly real GDP, judged from their names and descriptions."""

import re
from collections.abc import Mapping

from sdnow.data.vocabulary import fold, split_words, words

_GDP = words(
    # English, and the codes of FRED, Eurostat, the OECD, the IMF and the ONS
    r"\b(r?gdp|gross domestic product|gdpc1|routput|b1gq|b1 ge|b1gm|abmi"
    r"|clvm\w*b1gq\w*|naexkp01\w*|ngdp ?r\w*)\b"
    # Germanic and Nordic languages
    r"|\b(bip|bbp|bnp|bkt|bruttoinlandsprodukts?|bruto binnenlands product"
    r"|brutto(national|nasjonal)produkt\w*|bruttokansantuote|verg landsframleiðsla)\b"
    # Romance languages
    r"|\b(pib|pbi|pil|produit intérieur brut|prodotto interno lordo"
    r"|produc?to (interno|interior) bruto|producto bruto interno|produsul intern brut)\b"
    # Central and eastern Europe, Greece and Turkey
    r"|\b(pkb|hdp|bdp|skp|ikp|bvp|gsyi?h|ввп|бвп|бдп|αεπ|produkt krajowy brutto"
    r"|hrubý domác\w produkt|bruto domać\w proizvod|bruttó hazai termék"
    r"|валов\w+ внутр\w+ продукт|ακαθάριστο εγχώριο προϊόν|gayri ?safi yurt ?içi has\wla)\b"
    # Asia, where no space need stand between words
    r"|\b(pdb|produk domestik bruto|tổng sản phẩm trong nước)\b|(?<![a-z])gdp(?![a-z])"
    r"|国内生产总值|[國国][內内]生產(毛額|總值)|本地生產總值|国内総生産|국내 ?총생산"
)
# Series that mention GDP and are something else: its prices, its parts, or a ratio to it.
_NOT_REAL_GDP = words(
    r"\b(deflat\w+|deflact\w+|implicit\w*|price index|preisindex|inflation|nomina\w+|nominel\w*"
    r"|current|courants?|corrientes|corrent\w+|jeweilig\w+|bieżąc\w+|текущ\w+|номинал\w+"
    r"|capita|cápita|head|kopf|einwohner|habitante?|hour|worker|potential|gap|forecasts?|nowcasts?"
    r"|prognose|contributions?|ratio|share|debt|deficit|world|дефлятор)\b"
    r"|\b(of|to|des|du|del|do) (gdp|bip|pib|pil)\b"
    r"|名义|名目|명목|平减|デフレ|디플레|人均|一人当|1인당"
)
_REAL = words(
    r"\b(rgdp|gdpc1|routput|abmi|clv\w*|cvm|real\w*|réel\w*|reell\w*|volum\w+|constant\w*"
    r"|chain\w*|preisbereinigt\w*|реальн\w+)\b|实际|實質|実質|不变价|실질"
)
# Words that say how GDP is measured, and not whose it is or which part.
_MEASURE = words(
    r"\b(sa|sca|swda|nsa|seasonally|calendar|and|adjusted|total|level|index|growth|rate|change"
    r"|quarterly|q|qoq|yoy|at|in|market|prices?|linked|measures?|[mb]illions?|[mb]n|\d+)\b"
)


def plainly_gdp(descriptions: Mapping[str, str]) -> str | None:
    """Choose the series that is real GDP, by its name and description.

    A name that says nothing but "GDP" wins over one that says whose, and "real GDP" wins over
    both. None is returned where no series is GDP, or where several have an equal claim.
    """
    names = {name: fold(split_words(name)) for name in descriptions}
    # A code such as B1GQ must be seen whole, and a name such as RealGDP in parts.
    texts = {
        name: f"{fold(name)} {names[name]} {fold(description)}"
        for name, description in descriptions.items()
    }
    mentions = [name for name, text in texts.items() if _GDP.search(text)]
    candidates = [name for name in mentions if not _NOT_REAL_GDP.search(texts[name])]
    bare = [name for name in candidates if _says_only_gdp(names[name])]
    finalists = bare or candidates
    if len(finalists) > 1:
        finalists = [name for name in finalists if _REAL.search(texts[name])]
    return finalists[0] if len(finalists) == 1 else None


def mentions_gdp(text: str) -> bool:
    """Tell whether a name or a description speaks of GDP, in any language or by a known code."""
    return bool(_GDP.search(fold(text)))


def _says_only_gdp(name: str) -> bool:
    if not _GDP.search(name):
        return False
    for pattern in (_GDP, _REAL, _MEASURE):
        name = pattern.sub(" ", name)
    return not re.search(r"\w", name)
