"""Run the notebooks, and fail if a cell does. With --save, store their outputs."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from bayesflex.data.atomic import write_text

HERE = Path(__file__).resolve().parent


def _is_noise(output):
    """Libraries' notices name the machine's folders, and a cleared progress line is empty."""
    return output.get("name") == "stderr" or output.get("data") == {"text/plain": ""}


def run(path):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, timeout=900, record_timing=False).execute(cwd=folder)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not _is_noise(output)]
    return notebook


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, default=sorted(HERE.glob("*.ipynb")))
    parser.add_argument("--save", action="store_true")
    arguments = parser.parse_args()
    # Under any other backend, pyplot's figures would be missing from the outputs.
    os.environ.pop("MPLBACKEND", None)
    for path in arguments.notebooks:
        print(f"Running {path.name}", flush=True)
        text = nbformat.writes(run(path))
        if arguments.save:
            for folder in (HERE.parents[1], Path(sys.prefix), Path.home()):
                if f"{folder}/" in text:
                    sys.exit(f"An output of {path.name} names the folder {folder}. It was not saved.")
            write_text(path, text + "\n")


if __name__ == "__main__":
    main()
