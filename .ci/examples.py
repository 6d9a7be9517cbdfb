"""Run the examples in the README and the docs with the installed sdnow, each page in an empty
folder.

Blocks marked sh or python are run. One marked toml is checked as a spec, under the name that its
first comment gives. A line that installs or takes minutes is left out, and so is a whole block that
downloads.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from sdnow.specs.files import load_spec

ROOT = Path(__file__).resolve().parents[1]
WALKTHROUGH = ROOT / "docs/walkthrough.md"
SLOW = re.compile(r"pip install|sdnow replicate|benchmarks/")
DOWNLOADS = re.compile(r"sdnow[ .]fetch")


def blocks(page: Path) -> list[tuple[str, str]]:
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def runnable(code: str, left_out: re.Pattern[str]) -> bool:
    if left_out.search(code):
        print(f"  left out: {code.strip().splitlines()[0]}")
        return False
    return bool(code.strip())


def run_page(page: Path, folder: Path) -> None:
    """The Python blocks run together at the end, except in the walk-through, where they write the
    commands' data.
    """
    script = ""
    for language, code in blocks(page):
        if language == "sh" and runnable(code, DOWNLOADS):
            for line in code.replace("\\\n", " ").splitlines():
                if runnable(line, SLOW):
                    run(["bash", "-ec", line], folder)
        elif language == "toml":
            named = re.match(r"# (\w+\.toml)", code)
            spec = folder / (named[1] if named else "example.toml")
            spec.write_text(code, encoding="utf-8")
            load_spec(spec)
        elif language == "python" and page.resolve() == WALKTHROUGH:
            run([sys.executable, "-c", code], folder)
        elif language == "python" and runnable(code, DOWNLOADS):
            script += code
    if script:
        run([sys.executable, "-c", f"import sdnow\n{script}"], folder)


def run(command: list[str], folder: Path) -> None:
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if result.returncode:
        sys.exit(f"This example failed:\n{command[-1]}\n{result.stderr}")


if __name__ == "__main__":
    for page in [*map(Path, sys.argv[1:])] or [
        ROOT / "README.md",
        *sorted((ROOT / "docs").glob("*.md")),
    ]:
        print(f"Examples in {page.name}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            run_page(page, Path(scratch))
