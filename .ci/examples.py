"""Run the examples in the README and the docs with the installed sdnow, each page in an empty folder.

Blocks marked sh, python or toml are run. A line that installs, downloads, or takes minutes is left out, and so is an
example that needs real vintages where ../shared is absent.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import sdnow
from sdnow.models.spec_file import load_spec

ROOT = Path(__file__).resolve().parents[1]
REAL = {name: ROOT.parent / "shared/data/us" / name for name in ("fred-md.zip", "routputMvQd.xlsx")}
LEFT_OUT = re.compile(r"pip install|sdnow fetch|sdnow replicate|benchmarks/")


def prepare(folder: Path) -> None:
    """The files that the examples name."""
    for name, path in REAL.items():
        (folder / name).symlink_to(path)
    published = sdnow.sample().snapshot().published
    published.index = published.index.astype(str)
    published.iloc[:, 1:].to_excel(folder / "indicators.xlsx")
    published.iloc[:, :1].dropna().to_csv(folder / "gdp.csv")


def runnable(code: str) -> bool:
    lacks_data = any(name in code and not path.exists() for name, path in REAL.items())
    if lacks_data or LEFT_OUT.search(code):
        print(f"  left out: {code.strip().splitlines()[0]}")
        return False
    return bool(code.strip())


def run_page(page: Path, folder: Path) -> None:
    script = "import sdnow\n"
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S):
        if language == "sh":
            for line in filter(runnable, code.replace("\\\n", " ").splitlines()):
                run(["bash", "-ec", line], folder)
        elif language == "toml":
            (folder / "example.toml").write_text(code)
            load_spec(folder / "example.toml")
        elif language == "python" and runnable(code):
            script += code
    run([sys.executable, "-c", script], folder)


def run(command: list[str], folder: Path) -> None:
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if result.returncode:
        sys.exit(f"This example failed:\n{command[-1]}\n{result.stderr}")


if __name__ == "__main__":
    for page in [*map(Path, sys.argv[1:])] or [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        print(f"Examples in {page.name}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            prepare(Path(scratch))
            run_page(page, Path(scratch))
