"""What an indicator measures, judged from its name, its description and its values.

Each pattern is matched against folded text. It has English first, then other European languages,
then East Asian ones, which need no space between words. The codes are those of FRED and FRED-MD,
Eurostat, the ECB, the OECD and EA-MD-QD, in that order.
"""

import re
from functools import lru_cache
from typing import Literal, get_args

import numpy as np

from sdnow.data.tables.column import Column
from sdnow.data.tables.unit_words import own_and_around, said
from sdnow.data.transforms.patterns import persistence, trend, yearly_echo
from sdnow.data.vocabulary import fold, split_words, words

# Phrases that hold a telling word and do not mean it. They are removed before anything is matched.
MISLEADING = words(
    r"\b(labou?r force|household|establishment|population|monthly business|payroll|employment"
    r"|turnover) survey\b|\benquête emploi\b|\bencuesta de población activa\b"
    r"|\b(constant|current|chained|market|basic|fixed|previous year s?|\d{4}) prices?\b"
    r"|\b(price|inflation) adjusted\b|\badjusted for (prices?|inflation)\b|\bpreisbereinigt\w*"
    r"|\b(jeweilig|konstant)\w* preise\w*|\bprix (constants|courants)\b"
    r"|\bpre[cç]i?os (constantes|corr?i?entes)\b|\bprezzi (costanti|correnti)\b"
    r"|\bcen\w* (stał|bieżąc)\w+|\b(сопоставимых|текущих|постоянных) ценах\b"
    r"|\b(balance of payments|per (cent|month|quarter|year|annum))\b|不变价格?|现价|불변가격"
)

SURVEY = words(
    r"\b(confidence|sentiment|climate|pmi|purchasing managers?|expectations?"
    r"|diffusion|optimism|order books?|business (conditions|situation|outlook|tendency)"
    r"|ifo|zew|gfk|sentix|ism|napm\w*|nfib|cbi|tankan|esi|bci|cci|^bsi|ccsi|economy watchers"
    r"|\w*klima\w*|\w*erwartung\w*|geschäftslage|\w*vertrauen\w*|\w*stimmung\w*"
    r"|\w*vertrouwen|\w*barometer\w*|\w*förtroende\w*|\w*tillid\w*|\w*luottamus\w*"
    r"|climat|confiance|soldes? d opinions?|fiducia|clima|confian[zç]a|expectativas"
    r"|încredere|koniunktur\w+|ufności|nastroj\w+|důvěr\w+|dôver\w+|bizalmi"
    r"|уверенност\w+|настроени\w+|güven)\b"
    r"|景気ウォッチャ|短観|業況判断|態度指数|景況感|信心|景气指数|采购经理|採購經理|심리지수|경기실사"
    r"|\b(umcsent\w*|gac\w+sfrb\w+|[bc]scicp\w*|bs (esi|ici|csmci|cci|rci|sci)|sur m|ecfin"
    r"|[bc]cicp|\w{1,2}confix|esentix)\b"
)
# Much hard data comes from a survey too, such as that of retail sales.
POLL = words(r"\b(surveys?|expected|\w*umfrage\w*|enquêtes?|encuestas?|indagine|sondagem)\b")
# Questions whose answers do not rise with activity.
SURVEY_OF_OTHER_THINGS = words(
    r"\b(unempl\w*|stocks|inventor\w+|deliver\w+|savings?|uncertainty|lager\w*|napm(pri|ii|sdi))\b"
    r"|在庫|库存|재고"
)

SHARES = words(
    r"\b((share|stock|equity) (prices?|ind(ex|ices)|markets?|exchange)|shares|equities"
    r"|s p ?\d{3}|sp ?500|dow jones|djia|nasdaq\w*|wilshire|ftse\w*|dax\d*|cac ?40|ibex\w*"
    r"|\w*stoxx\w*|nikkei\w*|topix|kospi|hang seng|taiex|sensex|bovespa|ibovespa|omx\w*|msci|tsx"
    r"|aktien\w*|aktie(kurs|index)\w*|börse\w*|aandelen\w*|osake\w*|bourse|boursi\w+"
    r"|cours des actions|borsa|azionari\w*|bolsa|bursátil\w*|giełd\w+|wig\d*|фондов\w+|акций)\b"
    r"|株価|股价|股價|股票|股指|上证|주가|코스피"
    r"|\b(spastt01\w*|shix)\b|^share$"
)
NOT_SHARE_PRICES = words(
    r"\b(yield|ratio|pe|p e|volatility|vix\w*|dividends?|volume|turnover|traded|pmi"
    r"|(market|export|import|income|wage|gdp) shares|shares (of|in))\b"
)

INTEREST_RATE = words(
    r"\b(interest rates?|interbank|\w+ibor|sofr|sonia|eonia|estr|yields?|swaps?|repo|t ?bills?"
    r"|(policy|bank|base|discount|funds|money market|bill|bond|treasury) rates?"
    r"|\w*zins(en|satz|sätze)?|\w*rendite\w*|rente|\w*ränta|taux d intérêt|interbancaire"
    r"|interbancari[oa]|(tipos?|tasas?) de interés|tass[oi] d\w? interesse|juros"
    r"|stopa procentowa|úrokov\w+|ставк\w+|faiz\w*)\b|金利|利率|利回り|금리"
    r"|\b(fedfunds|d?gs\d\d?|tb\dms|cp3mx?|aaa|baa|mortgage\d+us|irlt\w*|ir3tib\w*|ltirt|irt\dm)\b"
)
PRICES_AND_PAY = words(
    r"\b(prices?|inflation|deflators?|[ch]?cpi\w*|hicp\w*|ppi\w*|rpi|unit values?|terms of trade"
    r"|\w*preis(e|en|index\w*)?|\w*prij(s|zen)\w*|\w*pris(er|index|indeks)|prix|prezzi|pre[cç]i?os?"
    r"|inflaci\w+|inflaç\w+|inflazione|ipc|ceny?|цены?|\w*fiyat\w*)\b"
    r"|\b(wages?|earnings|salar(y|ies|ios?|i)|compensation|costs?|\w*kosten\w*|\w*löhne|salaires?"
    r"|wynagrodz\w+|зарплат\w+)\b|物価|価格|价格|價格|物價|물가|가격|賃金|給与|工资|임금"
)
# Money, credit and exchange rates, and the codes of those prices that say so in no other way.
MONEY = words(
    r"\b(money|monetary|m[0-4](sl|real)?|currency|curr|credit|loans?|deposits?|reserves|exchange"
    r"|fx|[rn]eer\d*|geldmenge|kredit\w*|wechselkurs\w*|crédit\w*|taux de change|cambio|câmbio)\b"
    r"|為替|汇率|환율|マネー|货币|통화량"
    r"|\b(d?ex\w\wusx?|twex\w+|\w+loans|realln|\w+ffmx?|wps\w+|cusr\w+|oilprice\w*|pcepi\w*"
    r"|erus|ulc\w*|dfgdp|hprc|bogmbase|totresns|nonborres|nonrevsl|conspi|compapffx?|dtc\w+fnm"
    r"|exus\w\wx?|d\w{3}rg3m\w+|ces\d{8}08|brent|wti|eurusd)\b"
)
# Phrases that mention a price or credit, and yet say that a series measures real activity.
REAL_AFTER_ALL = words(
    r"\b(previous year prices|deflated (by|with)( \w+)+"
    r"|credit( (and|or) debit)? cards? (spending|payments|purchases|sales|transactions))\b"
)
# Money, stocks and ratios, which often mention an activity without measuring it.
NO_ACTIVITY = words(
    r"\b(exchange|money|credit|loans?|debt|income|productivity|tax(es)?|dut(y|ies)|tariffs?"
    r"|inventor\w+|stocks|ratio|share|per|balance|net|gap|deficit|surplus|duration"
    r"|(electricity|energy|power|gas|oil|fuel|water|capital|intermediate) consumption"
    r"|(government|public)( final)? consumption|consumption( \w+){1,3} government"
    r"|\w*steuer\w*|\w*bilanz|\w*saldo|solde|produktivität|productivité|сальдо)\b"
    r"|在庫|収支|生産性|消費税|库存|差额|顺差|재고|수지|생산성"
)

UNEMPLOYMENT = words(
    r"\b(unemp\w*|jobless\w*|claimants?|(initial|continu\w+|weekly) claims|^claims"
    r"|arbeitslos\w*|erwerbslos\w*|werklo\w+|arbetslös\w*|\w*ledighe[dt]\w*|työttöm\w+"
    r"|chômage|chômeurs|demandeurs d emploi|disoccupa\w+|paro|parados|desemple\w+|desempreg\w+"
    r"|desocupa\w+|șomaj\w*|bezrobo\w+|nezam[ěe]stnan\w+|munkanélküli\w*|безработ\w+|ανεργία\w*"
    r"|işsiz\w*)\b|失業|失业|실업"
    r"|\b(unrate\w*|u\drate|uemp(lt|\d)\w*|claimsx|icsa|ic4wsa|ccsa|lns14\d+|lr(hu|un)tttt\w*"
    r"|une rt|uneh|urx?|une(tot|[ou]25))\b"
)
# Unemployment that is counted, and not given as a rate.
HEADCOUNT = words(
    r"\b(claim\w+|unemployed|unemploy|number|persons|thousands?|icsa|ic4wsa|ccsa|uemp(lt|\d)\w*"
    r"|arbeitslose|erwerbslose|chômeurs|demandeurs|disoccupati|parados)\b|者数|人数|실업자"
)
EMPLOYMENT = words(
    r"\b(employ(ment|ed|ees)|empl?|payrolls?|nonfarm jobs|^jobs$|hours worked"
    r"|erwerbstätig\w*|beschäftig\w+|werkgelegenheid|sysselsat\w+|beskæftig\w+|työllis\w+"
    r"|emplois?|occupa(ti|zione)|empleo|ocupados|afiliados|emprego|zatrudnieni\w+|pracując\w+"
    r"|zam[ěe]stnan\w+|foglalkoztat\w+|занят\w+|istihdam\w*)\b|就業者|雇用者数|就业|就業人|취업자|고용률"
    r"|\b(payems|ce16ov|\w?\w?manemp|srvprd|ces\d{8}01|lfem\w+"
    r"|us(good|priv|cons|tpu|w?trade|fire|govt|ehs|info|pbs|lah|serv|mine)"
    r"|[ts]emp (?=[a-z]{2}\b)|thours|emp(ag|in|mn|con|rt|it|fc|re|pr|pa|ent))\b"
)
TRADE = words(
    r"\b(exports?|imports?|(foreign|external|world|merchandise|international) trade"
    r"|exporte|importe(?! (de|neto|total))|ausfuhr\w*|einfuhr\w*|aussenhandel"
    r"|uitvoer|invoer|eksport\w*"
    r"|vienti|tuonti|(ex|im)porta(tions?|ci[oó]n\w*|ç\w+)|(es|im)portazioni|vývoz"
    r"|dovoz|экспорт\w*|импорт\w*|ihracat|ithalat)\b|輸出|輸入|出口|进口|進口|수출|수입액"
    r"|\b(bopt(exp|imp)|(exp|imp)gs\w*|xt(ex|im)va\w+|trd m)\b"
)
PRODUCTION = words(
    r"\b(production|output|industrial activity|economic activity|monthly gdp|index of services"
    r"|ip|ipi|iip|\w*produktion\w*|\w*productie|\w*produksjon\w*|\w*tuotanto\w*|produzione"
    r"|producción|produção|producți\w+|produkcj\w+|produkc[ei]\w*|výrob\w+|termelés\w*|proizvodnj\w+"
    r"|производств\w+|παραγωγή\w*|üretim\w*|imacec|igae|emae|ibc br)\b"
    r"|生産|生产(?!者)|生產|工业增加值|생산"
    r"|\b(indpro|ip(fpnss|final|[dn]?congd|buseq|[dn]?mat|man\w*|b\d{5}s\w?|g\d+\w*|fuels)"
    r"|pr(in|mn)to01\w*|sts inpr|sts m \w+ \w prod|prvm|ip(mn|cag|n?d?cog|ing|nrg))\b"
)
SALES = words(
    r"\b(retail|sales|turnover|consumption|(consumer|household) (spending|expenditure)"
    r"|(car|vehicle) registrations?|\w*umsatz\w*|\w*umsätze|einzelhandel\w*|\w*konsum(ausgaben)?"
    r"|detailhandel\w*|detaljhandel\w*|\w*omzet|omsättning|vähittäiskaup\w+|ventes|consommation"
    r"|chiffres? d affaires|commerce de détail|vendite|fatturato|consumi|ventas|minorista|consumo"
    r"|vendas|varejo|vânzări\w*|sprzedaż\w*|maloobchod\w*|tržby|kiskereskedel\w+|рознич\w+"
    r"|perakende)\b|小売|販売額|消費支出|零售|消费支出|소매|판매액"
    r"|\b(retailx|r?rsafsx?|rsxfs|cmrmtsplx?|dpcera3m086sbea|pcec?(c?96)?|amdmvs|totalsa|slrtto\w+"
    r"|sts trtu|tovm|tov[tv]|hfce|cons(d|sd|nd|sv)|trn(mn|cag|n?d?cog|ing|nrg)|careg)\b"
)

IndicatorKind = Literal[
    "production", "sales", "trade", "employment", "unemployment", "survey", "shares", "other"
]
INDICATOR_KINDS: tuple[IndicatorKind, ...] = get_args(IndicatorKind)

# The first that matches wins, so "employment in retail" is employment, and "production of goods
# for consumption" is production.
_ACTIVITIES: dict[IndicatorKind, re.Pattern[str]] = {
    "unemployment": UNEMPLOYMENT,
    "employment": EMPLOYMENT,
    "trade": TRADE,
    "production": PRODUCTION,
    "sales": SALES,
}
_FEWEST_MONTHS = 60  # Fewer do not show that a series is a balance.


def indicator_kind(name: str, description: str, column: Column) -> IndicatorKind:
    """Guess what an indicator is, whether it is given as a level or as a growth rate.

    The name decides, then the series' own description. Where both are silent, only a survey's
    balance is recognised from its values. A wrong kind is worse than none, so prices, pay, money,
    interest and exchange rates, and whatever is in doubt, are "other".

    Parameters
    ----------
    name
        The series' name or code.
    description
        Its description, as in `Snapshot.description`. It may be empty.
    column
        Its values as published, up to the vintage.
    """
    own, around = own_and_around(description)
    text = as_words(f"{name} {own}")
    is_price = bool(PRICES_AND_PAY.search(text))
    kind = _named_kind(name) or _named_kind(own)
    # A survey's series are often named after what they ask about, such as "production".
    if _is_survey(text, as_words(around), kind, column):
        return "other" if is_price or SURVEY_OF_OTHER_THINGS.search(text) else "survey"
    if kind:
        return "other" if is_price and kind != "shares" else kind
    is_growth = said(f"{name} {description}").growth
    return "survey" if not is_growth and _moves_as_a_balance(column) else "other"


@lru_cache(maxsize=4096)
def is_nominal(name: str, description: str) -> bool:
    """Say whether the words name a price, pay, money, credit, or an interest or exchange rate."""
    own, _ = own_and_around(description)
    patterns = PRICES_AND_PAY, INTEREST_RATE, MONEY
    # In FRED, that code is real personal income and no retail price index.
    texts = [own] if name == "RPI" else [name, own]
    texts = [REAL_AFTER_ALL.sub(" ", as_words(text)) for text in texts]
    return any(pattern.search(text) for pattern in patterns for text in texts)


@lru_cache(maxsize=4096)
def as_words(text: str) -> str:
    """Folded text to match against. A name such as RetailSales is there both whole and in parts."""
    whole, parts = fold(text), fold(split_words(text))
    return MISLEADING.sub(" ", whole if whole == parts else f"{whole} {parts}").strip()


def _is_survey(own: str, around: str, kind: IndicatorKind | None, column: Column) -> bool:
    if SURVEY.search(own) or (POLL.search(own) and kind is None):
        return True
    hinted = POLL.search(f"{own} {around}") or SURVEY.search(around)
    return bool(hinted) and _could_be_answers(column)


@lru_cache(maxsize=4096)
def _named_kind(text: str) -> IndicatorKind | None:
    """The kind that the words name: None if they say nothing, "other" if it is something else."""
    text = as_words(text)
    if SHARES.search(text):
        return "other" if NOT_SHARE_PRICES.search(text) else "shares"
    others = (PRICES_AND_PAY, INTEREST_RATE, NO_ACTIVITY)
    if any(pattern.search(text) for pattern in others):
        return "other"
    return next((kind for kind, pattern in _ACTIVITIES.items() if pattern.search(text)), None)


def _could_be_answers(column: Column) -> bool:
    """Whether the values fit a balance of answers, or a diffusion index around 50."""
    values = column.values
    if len(values) < 2:
        return False
    is_balance = values.min() < 0 and persistence(values) > 0.6
    return bool(is_balance or (45 < np.median(values) < 60 and abs(trend(values)) < 0.85))


def _moves_as_a_balance(column: Column) -> bool:
    """Whether the values can hardly be anything but a balance of answers, in percentage points.

    A balance swings slowly by tens of points, and is given to one decimal. So is the yearly growth
    of a volatile series, but that is positive on the whole, and undoes each move a year later.
    """
    values = column.values
    if column.frequency != "monthly" or column.by_day or len(values) < _FEWEST_MONTHS:
        return False
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    in_points = np.abs(values).max() <= 100 and np.allclose(values, values.round(1))
    around_zero = middle < 0 < values.max() and high - low > 15
    return bool(
        in_points
        and around_zero
        and persistence(values) > 0.85
        and abs(trend(values)) < 0.7
        and yearly_echo(column) < 2
    )
