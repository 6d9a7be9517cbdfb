"""Several economies on one page."""

import json
import re

import pytest

import sdnow
from sdnow.cli import main


@pytest.fixture
def files(sample, tmp_path):
    published = sample.snapshot().published
    published.to_csv(tmp_path / "north.csv")
    published[:"2019-11"].to_csv(tmp_path / "south.csv")
    (tmp_path / "broken.csv").write_text("no,data\n")
    return [tmp_path / f"{name}.csv" for name in ("north", "broken", "south")]


def sections_of(path):
    page = path.read_text(encoding="utf-8")
    overview, *sections = re.split(r'<article[^>]* id="', page)
    return overview, {section.split('"')[0]: section for section in sections}


def test_each_economy_has_its_own_nowcast_and_a_failure_has_its_reason(files, tmp_path, capsys):
    out = tmp_path / "all.html"
    assert (
        main(["report", "--each", *map(str, files), "--model", "ar2", "--out", str(out), "--json"])
        == 2
    )
    printed = capsys.readouterr()
    results, (overview, sections) = json.loads(printed.out)["economies"], sections_of(out)
    assert "broken: " in printed.err and "error" in results["broken"]
    assert "<h2>broken</h2>" in sections["economy-2"] and "broken.csv" in sections["economy-2"]
    for file in files[::2]:
        now, anchor = sdnow.fit(file, "ar2").nowcast(), results[file.stem]["report"].split("#")[1]
        assert f'<a href="#{anchor}">{file.stem}<img' in overview
        assert f">{now['median'].item():.2f}<" in overview
        assert f"by {now['median'].item():.2f}% in {now['quarter'].item()}" in sections[anchor]


def test_python_writes_the_page_before_it_raises_and_names_stay_text(files, tmp_path):
    data = {"<script>": files[0], "<i>": files[1]}
    with pytest.raises(sdnow.InputError, match="1 of 2 economies failed"):
        sdnow.write_report(data, tmp_path / "all.html", "ar2", title="<u>", comment="<s>")
    page = (tmp_path / "all.html").read_text(encoding="utf-8")
    for tag in ("script", "i", "u", "s"):
        assert f"&lt;{tag}&gt;" in page and f"<{tag}>" not in page
    with pytest.raises(sdnow.InputError, match="would replace"):
        sdnow.write_report(data, files[0], "ar2")
