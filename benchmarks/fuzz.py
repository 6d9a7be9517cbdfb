"""Feed damaged files to every reader, and list those that end in a traceback or hang.

Each trial is one sample file with a few seeded mutations, so its number reproduces it. A trial
passes if the file is read, or refused with an `InputError`.

Usage: python benchmarks/fuzz.py [--first 0] [--trials 500] [--only NAME]
"""

import argparse
import faulthandler
import gzip
import io
import random
import re
import sys
import tempfile
import traceback
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import rdata
from scipy.io import savemat

import sdnow
from sdnow.resources import shipped
from sdnow.specs.files import load_spec

PATIENCE = 60  # Seconds, after which a trial counts as hanging.
TOKENS = (
    "|0|-1|-999|1e308|1e999|-1e-320|nan|inf|NA|-|.|,|;|\"|'|(|[|=|%|\t|\r|\n|\0|é|年|²|٣|1.234|1,5"
    "|9999-12-31|0000-00|1600-01|2299-12|2020-02-30|2020Q5|2020-W53|2020H1|01/02/03|Mar-20|Jan-Mar"
    "|2019-20|FY2020|令和元年|43831|202003|2020.25|12:30|date|value|vintage|series|year|month|First"
    "|Transform:|sasdate|sep=|total|- = zero|true|[]|{}|[1e308, 1e308]|"
    + "9" * 400
    + "|"
    + "9" * 5000
).split("|")


class Sample(NamedTuple):
    content: bytes
    use: Callable[[Path], object]


def economy() -> pd.DataFrame:
    months = pd.period_range("2017-01", "2020-06", freq="M", name="date")
    steps = np.random.default_rng(0).normal(0.003, 0.01, (len(months), 3))
    frame = pd.DataFrame(100 * np.exp(steps.cumsum(0)), months, ["gdp", "output", "sales"]).round(2)
    frame.loc[months.month % 3 != 0, "gdp"] = np.nan
    return frame


def use_as_data(path: Path) -> None:
    data = sdnow.read(path)
    data.inspect()
    data.snapshot().transformed()
    data.releases()


def use_beside_data(path: Path) -> None:
    data = sdnow.read(economy(), path, target="gdp")
    data.snapshot().transformed()
    data.releases()


def use_as_forecasts(path: Path) -> None:
    sdnow.read(economy(), forecasts=[path]).snapshot()


def written(write: Callable[[io.BytesIO], object]) -> bytes:
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(members: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def unzipped(content: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def tables() -> dict[str, str]:
    """Text files that hold the whole economy, in each layout."""
    frame = economy()
    months = frame.index
    long = frame.stack().dropna().rename_axis(["date", "series"]).rename("value").reset_index()
    editions = [long[:-6].assign(vintage="2020-05"), long.assign(vintage="2020-07")]
    german = frame.set_axis(months.strftime("%d.%m.%Y")).to_csv(sep=";", decimal=",")
    fred_md = frame.set_axis(months.strftime("%m/1/%Y")).to_csv(header=False)
    sdmx = pd.concat(editions).set_axis(["TIME_PERIOD", "MEASURE", "OBS_VALUE", "EDITION"], axis=1)
    sdmx = sdmx.assign(DATAFLOW="A:B", UNIT_MULT=3)
    sdmx = sdmx[["DATAFLOW", "MEASURE", "EDITION", "TIME_PERIOD", "OBS_VALUE", "UNIT_MULT"]]
    labelled = long.set_axis(["TIME_PERIOD", "MEASURE", "OBS_VALUE"], axis=1)
    labelled = labelled.assign(STRUCTURE="dataflow", STRUCTURE_NAME="A", Measure="B", Time="")
    order = [
        "STRUCTURE",
        "STRUCTURE_NAME",
        "MEASURE",
        "Measure",
        "TIME_PERIOD",
        "Time",
        "OBS_VALUE",
    ]
    return {
        "sdmx1.csv": sdmx.to_csv(index=False),
        "sdmx2.csv": labelled[order].to_csv(index=False),
        "wide.csv": frame.to_csv(),
        "german.csv": f"Konjunktur;;;\n2015=100;;;\n{german}- = nichts vorhanden\n",
        "across.csv": frame.set_axis(months.strftime("%b-%y")).T.to_csv(),
        "split.csv": frame.set_axis([months.year, months.strftime("%B")]).to_csv(sep="\t"),
        "numbers.csv": frame.set_axis(months.strftime("%Y%m")).to_csv(),
        "stacked.csv": f"Levels\n{frame.to_csv()}\nChanges\n{frame[['sales']].diff().to_csv()}",
        "long.csv": long.assign(code=long["series"].str.upper()).to_csv(index=False),
        "vintages.csv": pd.concat(editions).to_csv(index=False),
        "fred_md.csv": f"sasdate,gdp,output,sales\nTransform:,5,5,2\n{fred_md}",
    }


def side_tables() -> dict[str, str]:
    """Text files that need the economy beside them."""
    output = economy()["output"]
    months = output.index
    quarters = output[months.month % 3 == 0]
    weeks = pd.date_range("2019-01-05", periods=70, freq="7D", name="date")
    by_year = output.set_axis([months.year, months.month]).unstack()
    fiscal = [f"{month.year}-{month.year - 1999} Q{month.quarter}" for month in quarters.index]
    releases = pd.DataFrame(dict.fromkeys(["First", "Second", "Third"], quarters.diff()))
    return {
        "weekly.csv": pd.Series(np.arange(70) % 9 + 200, weeks, name="claims").to_csv(),
        "calendar.csv": by_year.to_csv(),
        "fiscal.csv": "Years ending March\n" + quarters.rename("jobs").set_axis(fiscal).to_csv(),
        "alfred.csv": pd.DataFrame({"X_20200515": output[:-2], "X_20200715": output}).to_csv(),
        "releases.csv": releases.set_axis(quarters.index.strftime("%Y:Q%q")).to_csv(),
    }


def binary_files() -> dict[str, bytes]:
    frame = economy()
    dated = frame.to_timestamp().reset_index()
    arrays = {
        "dates": np.array([day.toordinal() + 366.0 for day in dated["date"]]),
        "values": frame.to_numpy(),
        "names": np.array(list(frame), object),
    }
    with tempfile.TemporaryDirectory() as folder:
        r_file, saved = Path(folder, "a.rds"), Path(folder, "a.nc")
        text_dates = frame.reset_index().astype({"date": str}).astype({"date": object})
        rdata.write_rds(r_file, text_dates, compression=None)
        sdnow.read(frame).save(saved)
        from_disk = {"frame.rds": r_file.read_bytes(), "saved.nc": saved.read_bytes()}
    archive = {"2020-05.csv": frame[:-2].to_csv().encode(), "2020-07.csv": frame.to_csv().encode()}
    return from_disk | {
        "book.xlsx": written(lambda file: dated.to_excel(file, index=False)),
        "frame.parquet": written(dated.to_parquet),
        "frame.dta": written(lambda file: dated.to_stata(file, version=118)),
        "old.dta": written(lambda file: dated.to_stata(file, version=114)),
        "arrays.mat": written(lambda file: savemat(file, arrays)),
        "packed.mat": written(lambda file: savemat(file, arrays, do_compression=True)),
        "archive.zip": zipped(archive),
        "wide.csv.gz": gzip.compress(frame.to_csv().encode(), mtime=0),
        "utf16.csv": frame.to_csv().encode("utf-16"),
    }


@cache
def samples() -> dict[str, Sample]:
    found = {name: Sample(text.encode(), use_as_data) for name, text in tables().items()}
    found |= {name: Sample(text.encode(), use_beside_data) for name, text in side_tables().items()}
    found |= {name: Sample(content, use_as_data) for name, content in binary_files().items()}
    forecasts = "date,quarter,forecast\n2020-04-17,2020Q2,-2.5\n2020-07-01,2020Q3,1.5\n"
    found["forecasts.csv"] = Sample(forecasts.encode(), use_as_forecasts)
    sheet = "SeriesID,Model,Frequency,Block1-Real,Transformation\ngdp,1,q,1,pca\noutput,1,m,1,pch\n"
    found["sheet.csv"] = Sample(sheet.encode(), load_spec)
    for model in ("us", "pool", "default"):
        spec = shipped("models") / f"{model}.toml"
        found[spec.name] = Sample(spec.read_bytes(), load_spec)
    return found


def mutate_bytes(content: bytes, chance: random.Random) -> bytes:
    """Flip a bit, overwrite or drop some bytes, or cut the file short."""
    at, length = chance.randrange(len(content) or 1), chance.choice([1, 2, 4, 8, 512])
    before, hit, after = content[:at], content[at : at + length], content[at + length :]
    flipped = bytes(byte ^ (1 << chance.randrange(8)) for byte in hit[:1]) + hit[1:]
    new = chance.choice([flipped, flipped, bytes(len(hit)), b"\xff" * len(hit), b"", None])
    return before if new is None else before + new + after


def mutate_text(content: bytes, chance: random.Random) -> bytes:
    """Replace a cell, a column or part of a line, or drop, repeat or shuffle some lines."""
    lines = content.decode("utf-8", "replace").split("\n")
    at = chance.choice([chance.randrange(len(lines)), chance.randrange(min(len(lines), 3))])
    end, token = at + chance.choice([1, 1, 2, 6, 40, 1000]), chance.choice(TOKENS)
    kind = chance.choice(["cell", "cell", "cell", "column", "insert", "drop", "repeat", "shuffle"])
    if kind in ("cell", "column"):
        position = 2 * chance.randrange(len(re.split("[,;\t=]", lines[at])))
        for row in range(at, min(end if kind == "column" else at + 1, len(lines))):
            parts = re.split("([,;\t=])", lines[row])
            parts[position : position + 1] = [token]
            lines[row] = "".join(parts)
    elif kind == "insert":
        position = chance.randint(0, len(lines[at]))
        lines[at] = lines[at][:position] + token + lines[at][position:]
    elif kind == "drop":
        del lines[at:end]
    elif kind == "repeat":
        lines[at:at] = lines[at:end]
    else:
        lines[at:end] = chance.sample(lines[at:end], len(lines[at:end]))
    return "\n".join(lines).encode()


def mutate_workbook(content: bytes, chance: random.Random) -> bytes:
    """Change a value or an attribute inside a workbook, and pack it soundly again."""
    members = unzipped(content)
    name = chance.choice([*members, *["xl/worksheets/sheet1.xml"] * len(members)])
    part = members[name]
    spot = chance.choice(list(re.finditer(rb'(?<==")[^"]*|(?<=>)[^<]*', part)))
    token = chance.choice([*TOKENS, "XFD1048576", "A0", "46", "4294967296"]).encode()
    return zipped(members | {name: part[: spot.start()] + token + part[spot.end() :]})


def mutated(name: str, trial: int) -> bytes:
    chance = random.Random(f"{name} {trial}")
    mutate = mutate_bytes
    if name.endswith((".csv", ".toml")) and name != "utf16.csv" and chance.random() < 0.9:
        mutate = mutate_text
    elif name.endswith(".xlsx") and chance.random() < 0.7:
        mutate = mutate_workbook
    content = samples()[name].content
    for _ in range(chance.choice([1, 1, 2, 4])):
        content = mutate(content, chance)
    return content


def attempt(name: str, trial: int, folder: Path) -> str:
    """Run one trial, and say whether the file was "read" or "refused". Any other error escapes."""
    path = folder / name
    path.write_bytes(mutated(name, trial))
    try:
        with warnings.catch_warnings(action="ignore"):
            samples()[name].use(path)
    except sdnow.InputError:
        return "refused"
    return "read"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the number of the first trial")
    parser.add_argument("--trials", type=int, default=500, help="for each sample file")
    parser.add_argument("--only", action="append", choices=list(samples()), metavar="NAME")
    args = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="fuzz-"))
    print(f"After a crash or a hang, its file is the newest in {folder}.", flush=True)
    faulthandler.enable()
    outcomes: Counter[str] = Counter()
    places = set()
    for name in args.only or samples():
        for trial in range(args.first, args.first + args.trials):
            faulthandler.dump_traceback_later(PATIENCE, exit=True)
            try:
                outcomes[attempt(name, trial, folder)] += 1
            except Exception as error:
                outcomes["tracebacks"] += 1
                stack = traceback.extract_tb(error.__traceback__)
                ours = [frame for frame in stack if "site-packages" not in frame.filename]
                place = f"{Path(ours[-1].filename).name}:{ours[-1].lineno}"
                if place not in places:
                    places.add(place)
                    print(f"{name}, trial {trial}: {place}: {error!r:.100}", flush=True)
    faulthandler.cancel_dump_traceback_later()
    print(dict(outcomes))
    return 1 if places else 0


if __name__ == "__main__":
    sys.exit(main())
