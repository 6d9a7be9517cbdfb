"""Run the examples of the given pages with the installed sdnow, each page in an empty folder.

With no page, those of every page and of every public docstring are run.

Blocks marked sh or python are run in order. One marked toml is checked as a spec, under the name
that its first comment gives. A line that installs, downloads or takes minutes is left out, and so
is a whole block that fetches.
"""

import contextlib
import doctest
import io
import re
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import sdnow
from sdnow.specs.files import load_spec

ROOT = Path(__file__).resolve().parents[1]
LEFT_OUT = re.compile(r"pip install|sdnow replicate|benchmarks/|--country")
DOWNLOADS = re.compile(r"sdnow[ .]fetch")


def blocks(page: Path) -> list[tuple[str, str]]:
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def runnable(code: str, left_out: re.Pattern[str]) -> bool:
    if left_out.search(code):
        print(f"  left out: {code.strip().splitlines()[0]}")
        return False
    return bool(code.strip())


def run_page(page: Path, folder: Path) -> None:
    """The Python blocks of a page share their names."""
    names = {"sdnow": sdnow}
    if page.name == "README.md":
        # It stands for the reader's own workbook.
        sdnow.sample().snapshot().published.rename(index=str).to_excel(folder / "economy.xlsx")
    for language, code in blocks(page):
        if language == "sh" and runnable(code, DOWNLOADS):
            for line in code.replace("\\\n", " ").splitlines():
                if runnable(line, LEFT_OUT):
                    run_command(line, folder)
        elif language == "toml":
            named = re.match(r"# (\w+\.toml)", code)
            spec = folder / (named[1] if named else "example.toml")
            spec.write_text(code, encoding="utf-8")
            load_spec(spec)
        elif language == "python" and runnable(code, DOWNLOADS):
            with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()):
                exec(compile(code, page.name, "exec"), names)


def run_command(line: str, folder: Path) -> None:
    command = ["bash", "-ec", line]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if result.returncode:
        sys.exit(f"This example failed:\n{line}\n{result.stderr}")


def run_docstrings(folder: Path) -> None:
    runner = doctest.DocTestRunner()
    with contextlib.chdir(folder):
        for name in sdnow.__all__:
            for test in doctest.DocTestFinder().find(getattr(sdnow, name), globs={"sdnow": sdnow}):
                runner.run(test)
    if runner.failures:
        sys.exit(f"{runner.failures} examples in docstrings failed.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sdnow.SdnowWarning)
    given = [Path(name) for name in sys.argv[1:]]
    for page in given or [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        print(f"Examples in {page.name}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            run_page(page, Path(scratch))
    if not given:
        print("Examples in docstrings", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            run_docstrings(Path(scratch))
