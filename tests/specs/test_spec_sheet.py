"""The New York Fed's spec sheet as a model."""

import pytest
from economy import workbook, write

import sdnow
from sdnow.specs.files import load_spec

HEADINGS = "Model,SeriesID,SeriesName,Frequency,Block1-Global,Block2-Real,Block3-Labor,"
HEADINGS += "Transformation,Units,Category"
ROWS = [
    HEADINGS.split(","),
    [1, "PAYEMS", "Payrolls", "m", 1, 0, 1, "chg", "Thousands", "Labor"],
    [
        1,
        "GDPC1",
        "Real Gross Domestic Product",
        "q",
        1,
        1,
        0,
        "pca",
        "Billions",
        "National accounts",
    ],
    [0, "HSN1F", "New homes", "m", 1, 1, 0, "pch", "Thousands", "Housing"],
    [1, "INDPRO", "Production", "m", 1, 1, 0, "pch", "Index", "Output"],
    [1, "UNRATE", "Unemployment", "m", 1, 0, 1, "lin", "%", "labor"],
    [1, "RETAILx", "Retail", "m", 1, 1, 0, "cch", "Millions", "Output"],
]


def changed(row, column, value):
    rows = [list(each) for each in ROWS]
    rows[row][ROWS[0].index(column)] = value
    return rows


def spec_of(folder, rows):
    return load_spec(workbook(folder / "Spec.xlsx", spec=rows))


def test_a_sheet_gives_the_keys_of_the_same_spec_in_toml(tmp_path):
    """A sheet has blocks, so it is laid over the model that takes them."""
    spec, learnt = spec_of(tmp_path, ROWS), load_spec("learnt")
    assert (spec.family, spec.target, spec.series) == (
        learnt.family,
        "GDPC1",
        ("PAYEMS", "INDPRO", "UNRATE", "RETAILx"),
    )
    assert spec.options == {
        **learnt.options,
        "blocks": {"Real": ("INDPRO", "RETAILx"), "Labor": ("PAYEMS", "UNRATE")},
    }
    assert spec.transforms == dict.fromkeys(["GDPC1", "INDPRO"], "percent-change") | {
        "PAYEMS": "difference",
        "UNRATE": "none",
        "RETAILx": "log-difference",
    }
    assert (
        spec.categories["Labor"] == ("PAYEMS", "UNRATE")
        and spec.descriptions["INDPRO"] == "Production"
    )
    assert load_spec(write(tmp_path / "Spec.csv", [["Our model"], *ROWS], ";")) == spec


@pytest.mark.parametrize(
    "row", [["GDPDEF", "GDP deflator"], ["GDP", "Nominal GDP"], ["ULCNFB", "Unit labor cost"]]
)
def test_the_target_is_real_gdp_wherever_it_stands(tmp_path, row):
    spec = spec_of(tmp_path, [ROWS[0], [1, *row, "q", 1, 0, 0, "pca", "", ""], *ROWS[1:]])
    assert spec.target == "GDPC1" and row[0] in spec.series


def test_a_block_whose_series_are_all_switched_off_goes_with_them(tmp_path):
    rows = [[0, *row[1:]] if row[6] == 1 else row for row in ROWS]
    assert spec_of(tmp_path, [*rows, [1, "RPI", "Income", "m", 1, 0, 0, "pch", "", ""]]).options[
        "blocks"
    ].keys() == {"Real"}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (changed(0, "SeriesID", "Code"), "No column is headed SeriesID"),
        (
            changed(1, "Transformation", "pchh"),
            "transformation of 'PAYEMS', 'pchh'. Did you mean 'pch'",
        ),
        (changed(1, "Model", "yes"), "'PAYEMS' has 'yes' under Model"),
        (changed(4, "Block2-Real", 2), "'INDPRO' has '2' under Block2-Real"),
        (changed(4, "SeriesID", "PAYEMS"), "'PAYEMS' is in the model twice"),
        (changed(0, "Block3-Labor", "Block3-Real"), "Two blocks are called 'Real'"),
        ([[*ROWS[0], "Block4-Soft"], *ROWS[1:]], "block 'Soft' is empty"),
        ([ROWS[0], ROWS[2]], "No indicator is in the model"),
    ],
    ids=range(8),
)
def test_a_bad_sheet_names_its_cause(tmp_path, rows, cause):
    with pytest.raises(sdnow.InputError, match=rf"Spec\.xlsx: .*{cause}"):
        spec_of(tmp_path, rows)


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 cut short"])
def test_a_damaged_sheet_is_refused(tmp_path, content):
    (tmp_path / "Spec.xlsx").write_bytes(content)
    with pytest.raises(sdnow.InputError, match=r"Spec\.xlsx"):
        load_spec(tmp_path / "Spec.xlsx")


@pytest.mark.long
def test_a_sheet_runs_as_a_model(us_parts, tmp_path):
    rows = [row for row in changed(6, "SeriesID", "RSAFS") if row[1] != "UNRATE"]
    fit = sdnow.fit(us_parts, workbook(tmp_path / "Spec.xlsx", spec=rows))
    now = fit.nowcast()
    assert fit.converged and fit.stable and -0.5 < now["median"].item() < 1.5
    assert now["moment"].values.tolist() == ["location", "scale", "shape", "Real", "Labor"]
    assert now["description"].sel(series="RSAFS") == "Retail"
