"""Periods as the world's offices write them, in their code pages, and in fiscal years."""

import pandas as pd
import pytest
from economy import CLEAN, GDP, MONTHLY, assert_clean, number, rows, table, workbook, write

import sdnow
from sdnow import InputError

QUARTERLY = GDP.to_frame()
CHINESE = [*"一二三四五六七八九十", "十一", "十二"]
ROMAN = "I II III IV V VI VII VIII IX X XI XII".split()  # noqa: SIM905


def fields(month):
    q, m = month.quarter, month.month
    return {
        **{
            "y": month.year,
            "q": q,
            "m": m,
            "first": m - 2,
            "taiwan": month.year - 1911,
            "name": month.strftime("%b"),
        },
        **{
            "zh_q": CHINESE[q - 1],
            "zh_m": CHINESE[m - 1],
            "roman_q": ROMAN[q - 1],
            "roman_m": ROMAN[m - 1],
        },
        "roman_first": ROMAN[m - 3],
        "from": (month - 2).strftime("%b"),
        "ordinal": ["First", "Second", "Third", "Fourth"][q - 1],
        "era": f"平成{month.year - 1988}"
        if month.year < 2019
        else f"令和{month.year - 2018}".replace("和1", "和元"),
    }


def spelled(form):
    return lambda month: form.format(**fields(month))


@pytest.mark.parametrize(
    "form",
    [
        *(
            "{y}.{q}/4",
            "{y} {q}/4",
            "{y}/{q}/4",
            "{y}. {q}/4 p)",
            "{y}년 {q}분기",
            "{y}년 {q}/4분기",
            "{y}/Q{q}",
        ),
        *(
            "{y}年第{zh_q}季度",
            "{y}年{zh_q}季度",
            "{y}年{q}季度",
            "{taiwan}年第{q}季",
            "{taiwan}Q{q}",
        ),
        *(
            "{y}/{first:2}-{m:2}.",
            "{y}年{first}～{m}月期",
            "{era}年{first}-{m}月",
            "{y}年第{q}四半期",
        ),
        *(
            "{y}T{roman_q}",
            "{roman_q} kwartał {y} r.",
            "{roman_first}-{roman_m} {y}",
            "{roman_q} квартал {y} года",
        ),
        *(
            "{q}º trimestre {y}",
            "{y}/0{q} p/",
            "{y}-Ç{q}",
            "Triwulan {roman_q} {y}",
            "Q{q}{y}",
            "{y}0{q}",
        ),
        *(
            "{name} Qtr {y}",
            "{ordinal} quarter {y}",
            "{y} Q{q} ({from}-{name})",
            "{y}Q{q} [{y}Q{q}]",
        ),
    ],
)
def test_quarters(tmp_path, form):
    assert_clean(
        sdnow.read(MONTHLY, write(tmp_path / "a.csv", table(spelled(form), frame=QUARTERLY)))
    )


@pytest.mark.parametrize(
    "form",
    [
        *(
            "{y}年{m:02}月份",
            "{y}年{zh_m}月",
            "{era}年{m}月",
            "{taiwan}M{m:02}",
            "{y}년 {m}월",
            "{y}.{m:02} p)",
        ),
        *("{y}. {m:02}", "MO{m:02}{y}", "{roman_m} {y}", "{y}/{m:02} r1", "Tháng {m}/{y}"),
    ],
)
def test_months(tmp_path, form):
    assert_clean(sdnow.read(write(tmp_path / "a.csv", table(spelled(form)))))


@pytest.mark.parametrize(
    ("year", "part"),
    [
        ("{y}年", "{first}-{m}月"),
        ("{y}", "{q}/4"),
        ("{y}/", "{first:2}-{m:2}."),
        ("{y} год", "{roman_q} квартал"),
        ("{era}年", "第{q}四半期"),
        ("{y}pr", "{roman_q}"),
        ("{y}2)", "{from}-{name}"),
    ],
)
@pytest.mark.parametrize("layout", ["one column", "two columns", "across"])
def test_the_year_written_once(tmp_path, year, part, layout):
    year = year.removesuffix("/") if layout != "one column" else year
    lines = [
        [spelled(year)(m) * (m.quarter == 1), spelled(part)(m), value] for m, value in GDP.items()
    ]
    lines = [["", "", "gdp"], *lines]
    if layout == "one column":
        lines = [[f"{first} {second}".strip(), value] for first, second, value in lines]
    lines = list(zip(*lines, strict=True)) if layout == "across" else lines
    assert_clean(sdnow.read(MONTHLY, write(tmp_path / "a.csv", lines)))


def test_sums_of_months_listed_among_them(tmp_path):
    lines = table(spelled("{y}年{m}月"), frame=MONTHLY)
    lines += [
        [f"{year}年{span}月", 1, 2]
        for year in range(1990, 2021)
        for span in ("1-3", "4-6", "1-6", "1-12")
    ]
    assert_clean(sdnow.read(GDP, write(tmp_path / "a.csv", lines)))


@pytest.mark.parametrize(
    ("encoding", "name", "form"),
    [
        ("gbk", "产量", "{y}年{m}月"),
        ("gbk", "工业增加值", "{y}-{m:02}"),
        ("shift_jis", "鉱工業生産", "{y}年{m}月"),
        ("euc_jp", "鉱工業生産", "{y}年{m}月"),
        ("euc_kr", "생산지수", "{y}.{m:02}"),
        ("big5", "工業生產指數", "{taiwan}年{m}月"),
        ("cp1250", "Sprzedaż ogółem", "{y}M{m:02}"),
        ("cp1251", "Индекс", "{y}M{m:02}"),
    ],
)
def test_code_pages(tmp_path, encoding, name, form):
    path = write(
        tmp_path / "a.csv",
        table(spelled(form), frame=CLEAN.rename(columns={"output": name})),
        ",",
        encoding,
    )
    published = sdnow.read(path).snapshot().published
    pd.testing.assert_series_equal(
        published[name], CLEAN["output"], check_names=False, check_freq=False
    )


def fiscal(form, start):
    def label(month):
        moved = month - (start - 1)
        first, last = moved.year, moved.year + 1
        return form.format(
            **fields(month)
            | {"first": first, "last": last, "yy": f"{last % 100:02}", "n": moved.quarter}
        )

    return label


@pytest.mark.parametrize(
    ("heading", "form", "start", "answer"),
    [
        ("Quarter", "{first}-{yy} Q{n}", 4, "starts-April"),
        ("Quarter", "Q{n}:{first}-{yy}", 4, "ends-March"),
        ("Quarter", "{first}/{last} Q{n}", 7, "starts-jul"),
        ("Quarter", "Q{n}FY{yy}", 4, "ends-3"),
        ("Quarter", "FY{last} Q{n}", 10, "ends-September"),
        ("Quarter", "{first}年度第{n}四半期", 4, "starts-April"),
        ("Fiscal quarter", "{last}Q{n}", 7, "ends-June"),
        ("Fiscal year,Quarter", "{last},{n}", 7, "ends-June"),
        ("Year,Quarter", "{first}-{yy},Q{n}", 4, "starts-April"),
        ("Output by financial year\nYear,Quarter", "{first},Q{n}", 4, "starts-April"),
        ("Year,Month", "{last},{name}", 7, "ends-June"),
    ],
)
def test_fiscal_years_are_asked_about(tmp_path, heading, form, start, answer):
    path = write(
        tmp_path / "a.csv", [[heading, "gdp"], *rows(fiscal(form, start), frame=QUARTERLY)]
    )
    with pytest.raises(InputError, match=r"fiscal years.*--fiscal-year"):
        sdnow.read(MONTHLY, path)
    assert_clean(sdnow.read(MONTHLY, path, fiscal_year=answer))


@pytest.mark.parametrize(
    ("heading", "form", "start"),
    [
        ("Financial year: April to March\nQuarter", "{first}-{yy} Q{n}", 4),
        ("Fiscal years ending 30 June\nQuarter", "FY{last} Q{n}", 7),
        ("Quarter", "{first}-{yy} Q{n} ({from}-{name})", 4),
        ("Year,Quarter", "{first}-{yy},{from}-{name}", 7),
        ("Date,Fiscal quarter", "{y}Q{q},FY{yy} Q{n}", 7),
        ("Date,Fiscal year", "{y}Q{q},{last}", 7),
        ("Review of fiscal year 2021\nDate", "{y}Q{q}", 7),
    ],
)
def test_fiscal_years_that_the_file_settles(tmp_path, heading, form, start):
    path = write(
        tmp_path / "a.csv", [[heading, "gdp"], *rows(fiscal(form, start), frame=QUARTERLY)]
    )
    assert_clean(sdnow.read(MONTHLY, path))


@pytest.mark.parametrize(
    "layout", ["beside", "above", "newest first", "across", "joined", "calendar"]
)
def test_months_show_when_a_fiscal_year_starts(tmp_path, layout):
    year = fiscal("{first}-{yy}", 4)
    series = MONTHLY["output"].dropna()
    groups = dict(list(series.groupby([year(month) for month in series.index])))
    cells = [
        (label, m.strftime("%B"), number(v))
        for label, values in groups.items()
        for m, v in values.items()
    ]
    cells = cells[::-1] if layout == "newest first" else cells
    once = [
        (label * (not at or label != cells[at - 1][0]), *rest)
        for at, (label, *rest) in enumerate(cells)
    ]
    lines = [("Year", "Month", "output"), *once]
    if layout == "above":
        lines = [
            ("", "output"),
            *(row for label, *rest in once for row in [(label, "")] * bool(label) + [rest]),
        ]
    elif layout == "across":
        lines = list(zip(*lines, strict=True))
    elif layout == "joined":
        lines = [
            ("Month", "output"),
            *((f"{month} {label}", value) for label, month, value in cells),
        ]
    elif layout == "calendar":
        months = list(pd.period_range("2000-04", periods=12, freq="M").strftime("%B"))
        values = {cell[:2]: cell[2] for cell in cells}
        lines = [
            ["Year", *months],
            *([label, *(values.get((label, m), "") for m in months)] for label in groups),
        ]
    assert_clean(sdnow.read(CLEAN[["gdp", "balance"]], workbook(tmp_path / "a.xlsx", output=lines)))


@pytest.mark.parametrize(
    ("answer", "message"), [("April", "starts-April"), ("starts-May", "straddle")]
)
def test_mistaken_fiscal_years(tmp_path, answer, message):
    path = write(tmp_path / "a.csv", table(fiscal("{first}-{yy} Q{n}", 4), frame=QUARTERLY))
    with pytest.raises(InputError, match=message):
        sdnow.read(path, fiscal_year=answer)


@pytest.mark.parametrize("form", ["{}", "{}年", "FY{}", "{} [YR{}]"])
@pytest.mark.parametrize("across", [False, True])
def test_annual_tables_are_called_annual(tmp_path, form, across):
    lines = [["year", "gdp"], *([form.format(year, year), 3 * year] for year in range(1995, 2020))]
    with pytest.raises(InputError, match="is annual"):
        sdnow.read(write(tmp_path / "a.csv", zip(*lines, strict=True) if across else lines))


@pytest.mark.parametrize("form", ["x{}", "V{}", "s_{}", "x {}", "h.{}"])
@pytest.mark.parametrize("across", [False, True])
def test_names_that_look_like_dates(tmp_path, form, across):
    numbers = range(1400, 1640) if form[1] in " ." else range(1990, 2020)
    recent = CLEAN.loc["2018":]
    frame = pd.concat(
        [recent, *(recent["output"].rename(form.format(n)).round() + n for n in numbers)], axis=1
    )
    (frame.T if across else frame).to_csv(tmp_path / "a.csv")
    pd.testing.assert_frame_equal(
        sdnow.read(tmp_path / "a.csv").snapshot().published, frame, check_freq=False
    )
