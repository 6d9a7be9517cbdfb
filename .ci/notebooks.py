"""Execute the notebooks with the installed sdnow. Any error in a cell fails the run.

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
        if "--save" in sys.argv:
            for output in (each for cell in notebook.cells for each in cell.get("outputs", [])):
                if output.output_type == "stream":
                    output.text = WARNING.sub(r"\1", output.text)
            nbformat.write(notebook, path)
