import json

import pytest

from sdnow.cli import main


def test_inspect_shows_what_a_spec_takes_and_derives(us_parts, tmp_path, capsys):
    us_parts.assign(spare=us_parts["IQ"] + 1).to_csv(tmp_path / "parts.csv", index_label="date")
    arguments = [
        "inspect",
        str(tmp_path / "parts.csv"),
        "--model",
        "us",
        "--transform",
        "shipments=difference",
    ]
    assert main([*arguments, "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    series = {each["name"]: each for each in summary["series"]}
    assert "spare" not in series and "TTLCONS" in summary["terms"]
    assert [series[name]["transform"] for name in ("BUSINV", "shipments")] == [
        "stock-contribution",
        "difference",
    ]
    expected = (us_parts["TTLCONS"] / us_parts["PCEPI"]).dropna().iloc[-1]
    assert series["construction"]["last_value"] == pytest.approx(expected)
    assert series["construction"]["description"] == "Real construction"
    assert main(arguments) == 0
    text = capsys.readouterr().out
    assert "construction = TTLCONS / PCEPI" in text and "(only in a formula)" in text
