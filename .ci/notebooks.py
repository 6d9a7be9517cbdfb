"""Execute the notebooks with the installed sdnow. An error or a missing figure fails the run.

With --save, each notebook keeps its new results, for those who only read it.
"""

import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

# Python prints a warning after the path of the file that raised it, and before that line's code.
WARNING = re.compile(r"^\S+:\d+: (\w+Warning: .*\n)(  .*\n)?", re.M)

if __name__ == "__main__":
    for path in sorted((Path(__file__).resolve().parents[1] / "notebooks").glob("*.ipynb")):
        print(f"Notebook {path.name}", flush=True)
        notebook = nbformat.read(path, 4)
        with tempfile.TemporaryDirectory() as scratch:
            NotebookClient(notebook, timeout=600, record_timing=False).execute(cwd=scratch)
        for cell in notebook.cells:
            draws = cell.cell_type == "code" and re.search(r"\.plot_\w+\(", cell.source)
            if draws and not any("image/png" in each.get("data", {}) for each in cell.outputs):
                raise SystemExit(f"This cell shows no figure:\n{cell.source}")
        if "--save" in sys.argv:
            for output in (each for cell in notebook.cells for each in cell.get("outputs", [])):
                if output.output_type == "stream":
                    output.text = WARNING.sub(r"\1", output.text)
            nbformat.write(notebook, path)
