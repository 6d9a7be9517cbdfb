"""Execute the notebooks with the installed sdnow. Any error in a cell fails the run."""

import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

if __name__ == "__main__":
    for path in sorted((Path(__file__).resolve().parents[1] / "notebooks").glob("*.ipynb")):
        print(f"Notebook {path.name}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            NotebookClient(nbformat.read(path, 4), timeout=600).execute(cwd=scratch)
