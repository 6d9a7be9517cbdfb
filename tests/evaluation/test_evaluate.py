import json

import numpy as np
import pandas as pd
import pytest

import sdnow
from sdnow.cli import main
from sdnow.evaluation.accuracy import scored_rows
from sdnow.evaluation.scoresheet import write_csv
from sdnow.replication.tables import score_tables


@pytest.fixture
def sheet():
    rng, quarters = (
        np.random.default_rng(0),
        pd.period_range("2015Q1", "2022Q4", freq="Q").astype(str),
    )
    rows = pd.MultiIndex.from_product(
        [["a", "b"], quarters, [0, 1, 2]], names=["model", "quarter", "horizon"]
    )
    scores = {name: rng.uniform(size=len(rows)) for name in ("median", "mean", "crps", "pit")}
    return rows.to_frame(index=False).assign(
        outcome=0.5, log_score=-rng.uniform(size=len(rows)), **scores
    )


@pytest.fixture(scope="module")
def author(shared):
    return score_tables(scored_rows(shared / "reference/author_scores.csv"))


def distance(table, name):
    assert len(table) and table[name].notna().equals(table[f"{name}_paper"].notna())
    return (table[name] - table[f"{name}_paper"]).abs().max()


@pytest.mark.filterwarnings("ignore:The models did not all score")
def test_the_authors_scores_give_table_1(author):
    assert len(author["table1"]) == 12
    assert distance(author["table1"], "anderson_darling") <= 0.005
    assert distance(author["table1"], "ljung_box") <= 0.005
    assert distance(author["table1"], "berkowitz") <= 0.15


def test_the_authors_scores_give_table_2(author):
    table = author["table2"]
    assert len(table) == 12
    for score in ("crps", "log_score"):
        assert distance(table, f"{score}_ratio") <= 0.0005
        assert distance(table[table["model"] != "ar2"], f"{score}_dm") <= 0.0005
    # The paper prints these under the other benchmark.
    ar2 = table[table["model"] == "ar2"].iloc[:3]
    np.testing.assert_allclose(
        ar2[["crps_dm", "log_score_dm"]].T,
        [[1.075, 0.612, 0.556], [0.469, -0.545, 0.146]],
        atol=5e-4,
    )


def test_the_authors_scores_give_table_3(author):
    assert len(author["table3"]) == 16
    assert distance(author["table3"], "crps") <= 0.005
    assert distance(author["table3"], "log_score") <= 0.005


@pytest.mark.filterwarnings("ignore:Ljung-Box rejects")
def test_means_and_coverage_are_those_of_the_period(sheet):
    result = sdnow.evaluate(sheet, benchmark="a", period="2016Q1:2019Q4")
    assert dict(result.sizes) == {"model": 2, "horizon": 3}
    a, b = (
        sheet.query(f"model == '{model}' and horizon == 1 and '2016' < quarter < '2020'")
        for model in "ab"
    )
    expected = {
        "scored": 16,
        "crps": b["crps"].mean(),
        "mae": (b["median"] - 0.5).abs().mean(),
        "rmse": np.sqrt(((b["mean"] - 0.5) ** 2).mean()),
        "bias": b["mean"].mean() - 0.5,
        "coverage68": b["pit"].between(0.16, 0.84).mean(),
        "coverage90": b["pit"].between(0.05, 0.95).mean(),
        "crps_ratio": b["crps"].mean() / a["crps"].mean(),
        "log_score_difference": b["log_score"].mean() - a["log_score"].mean(),
    }
    assert {
        name: result[name].sel(model="b", horizon=1).item() for name in expected
    } == pytest.approx(expected)


def test_the_order_of_the_rows_does_not_matter(sheet):
    shuffled = sdnow.evaluate(sheet.sample(frac=1, random_state=0), benchmark="a").sortby("model")
    assert shuffled.equals(sdnow.evaluate(sheet, benchmark="a"))


def test_failed_and_pending_nowcasts_are_counted_apart(sheet):
    sheet.loc[0, ["median", "mean", "crps", "log_score", "pit"]] = np.nan
    sheet.loc[sheet["quarter"] == "2022Q4", ["outcome", "crps", "log_score", "pit"]] = np.nan
    with pytest.warns(sdnow.SdnowWarning) as caught:
        result = sdnow.evaluate(sheet).sel(model="a", horizon=0)
    assert "a: 1 of 96 nowcasts failed" in str(caught[0].message)
    assert [result[name].item() for name in ("scored", "failed", "pending")] == [30, 1, 1]


def test_a_models_name_plays_no_part(sheet):
    once = sheet.query("model == 'b' and horizon == 0")
    with pytest.warns(sdnow.SdnowWarning, match="did not all score the same"):
        result = sdnow.evaluate([sheet.query("model == 'a'"), once, once.assign(model="ar2")])
    assert result["scored"].sel(horizon=2).to_series().to_dict() == {"a": 32, "b": 0, "ar2": 0}


def test_a_model_in_two_inputs_is_kept_apart(sheet):
    assert list(sdnow.evaluate([sheet, sheet.query("model == 'b'")])["model"]) == [
        "a",
        "b #1",
        "b #2",
    ]


def test_names_stay_text_in_every_output(sheet, tmp_path, capsys):
    name = "=[red]50%_$x$\x1b"
    write_csv(tmp_path / "scores.csv", sheet.replace({"model": {"a": name}}))
    assert main(["evaluate", str(tmp_path), "--benchmark", "b", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert name[:-1] in printed and "\x1b" not in printed
    assert r"={[}red]50\%\_\$x\$" in (tmp_path / "evaluation.tex").read_text()
    assert set(pd.read_csv(tmp_path / "evaluation.csv")["model"]) == {f"'{name}", "b"}


def test_the_terminal_has_one_table_and_a_verdict(sheet, tmp_path, capsys):
    sheet.to_csv(tmp_path / "s.csv", index=False)
    assert main(["evaluate", str(tmp_path / "s.csv")]) == 0
    brief, crps = capsys.readouterr().out, sheet.groupby("model")["crps"].mean()
    assert f"Verdict: {crps.idxmin()} has the lowest CRPS, {crps.min():.3f}." in brief
    assert main(["evaluate", str(tmp_path / "s.csv"), "--details"]) == 0
    assert "Calibration" in capsys.readouterr().out and "Calibration" not in brief


def test_json_has_named_periods_and_null_for_what_cannot_be_tested(sheet, tmp_path, capsys):
    sheet.to_csv(tmp_path / "s.csv", index=False)
    assert main(["evaluate", str(tmp_path / "s.csv"), "--json", "--period", "plague=covid"]) == 0
    last = json.loads(capsys.readouterr().out)["results"][-1]
    assert (last["period"], last["horizon"], last["scored"], last["berkowitz_p"]) == (
        "plague",
        "all",
        9,
        None,
    )


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda rows: rows.drop(columns="horizon"), [], "no column 'horizon'"),
        (lambda rows: rows[:0], [], "no rows"),
        (lambda rows: rows.assign(pit=1.5), [], "PIT outside"),
        (lambda rows: rows.assign(crps="high"), [], "'high' under crps"),
        (lambda rows: rows.assign(log_score=-np.inf), [], "infinite"),
        (lambda rows: rows.assign(quarter="Q1 2020"), [], "like 2020Q2"),
        (lambda rows: rows.assign(horizon=0), [], "second row"),
        (lambda rows: rows, ["--benchmark", "c"], "Unknown benchmark"),
        (lambda rows: rows, ["--period", "spring"], "not a period"),
        (lambda rows: rows, ["--period", "financial-crisis"], "run from 2015Q1"),
    ],
)
def test_a_mistake_gets_a_sentence(sheet, tmp_path, capsys, spoil, options, message):
    spoil(sheet).to_csv(tmp_path / "s.csv", index=False)
    assert main(["evaluate", str(tmp_path / "s.csv"), *options]) == 2
    assert message in capsys.readouterr().err
