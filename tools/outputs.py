"""Keep the outputs of the pages that people read in step with their code.

By default, run the notebooks whose stored outputs are stale or missing.
"""

import argparse
import base64
import configparser
import hashlib
import io
import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbformat import NotebookNode

ROOT = Path(__file__).resolve().parent.parent
NOTEBOOKS = ROOT / "nbs"
STORED = {
    "guide",
    "papers",
    "penalties",
    "criteria",
    "families",
    "engine",
    "plots",
    "procedures",
    "choosing",
    "paths",
    "additive",
    "runner",
    "design",
    "problem",
    "results",
    "inference",
    "simulate",
    "statistics",
}
MOST_BYTES = 8_000_000  # of all the notebooks' outputs together
NOT_REPEATABLE = re.compile(r" at 0x[0-9a-f]+|/tmp/|/home/|/Users/|\bit/s\b|Wall time")


def is_stored(file: Path) -> bool:
    return not STORED.isdisjoint(file.parts[-3:-1])


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def fingerprint(file: Path, notebook: NotebookNode) -> str:
    """A digest of the code and of how many outputs each cell has. A paper's covers what it reads, too."""
    parts: list[object] = [(cell.source, len(cell.outputs)) for cell in code_cells(notebook)]
    if file.parent.name == "papers":
        settings = configparser.ConfigParser()
        settings.read(ROOT / "settings.ini", encoding="utf-8")
        read = sorted([*file.parent.glob("*.py"), *file.parent.glob(f"*/{file.stem}*.csv")])
        parts += [each.read_text("utf-8") for each in read]
        parts += [item for item in settings.items(file.stem) if not item[0].startswith("quick.")]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def is_stale(file: Path) -> bool:
    notebook = nbformat.read(file, 4)
    if not is_stored(file):
        return any(cell.outputs for cell in code_cells(notebook))
    return notebook.metadata.get("outputs_of") != fingerprint(file, notebook)


def in_few_colours(png: str) -> str:
    """A figure with a palette, which takes about a third of the bytes."""
    from PIL import Image

    written = io.BytesIO()
    image = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(written, "png", optimize=True)
    return base64.b64encode(written.getvalue()).decode()


def execute(file: Path, notebook: NotebookNode, studies: str = "stored") -> None:
    from jupyter_client import AsyncKernelManager
    from nbclient import NotebookClient

    os.environ |= {"TQDM_DISABLE": "1", "SHRINKPATH_STUDIES": studies}
    os.environ.pop("MPLBACKEND", None)
    with tempfile.TemporaryDirectory() as folder:
        local = {"transport": "ipc", "ip": f"{folder}/kernel"} if os.name == "posix" else {}
        client = NotebookClient(
            notebook, AsyncKernelManager(**local), record_timing=False, coalesce_streams=True
        )
        client.execute(cwd=file.parent, cleanup_kc=True)


def make_repeatable(file: Path, notebook: NotebookNode) -> None:
    for cell in code_cells(notebook):
        cell.execution_count = None
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = None
            data = output.get("data", {})
            if "image/png" in data:
                data["image/png"] = in_few_colours(data["image/png"])
            text = output.get("text", "") + data.get("text/plain", "")
            if output.get("name") == "stderr" or NOT_REPEATABLE.search(text):
                sys.exit(
                    f"{file.relative_to(ROOT)} prints a warning, or what would differ next time:\n{text}"
                )


def refresh(file: Path) -> None:
    notebook = nbformat.read(file, 4)
    metadata = notebook.metadata.copy()
    for cell in code_cells(notebook):
        cell.outputs = []
    if is_stored(file):
        print(f"Running {file.relative_to(ROOT)}", flush=True)
        execute(file, notebook)
        make_repeatable(file, notebook)
        metadata["outputs_of"] = fingerprint(file, notebook)
    notebook.metadata = nbformat.from_dict(metadata)
    nbformat.write(notebook, file)


def check(files: list[Path]) -> None:
    if stale := [str(file.relative_to(ROOT)) for file in files if is_stale(file)]:
        sys.exit(f"These notebooks' outputs are stale or missing; run `make outputs`: {', '.join(stale)}")
    size = sum(len(repr(cell.outputs)) for file in files for cell in code_cells(nbformat.read(file, 4)))
    if size > MOST_BYTES:
        sys.exit(f"The stored outputs take {size:,} bytes, and the limit is {MOST_BYTES:,}.")
    print(f"The outputs of {sum(map(is_stored, files))} notebooks are current, and take {size / 1e6:.1f} MB.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="run these, whether they are stale or not")
    parser.add_argument("--all", action="store_true", help="run them all, as after a change to the solver")
    parser.add_argument("--check", action="store_true", help="run nothing, and fail if any is stale")
    parser.add_argument("--studies", action="store_true", help="first compute the papers' figures again")
    options = parser.parse_args()
    files = sorted(file for file in NOTEBOOKS.rglob("*.ipynb") if ".ipynb_checkpoints" not in file.parts)
    if options.check:
        check(files)
        return
    if options.studies:
        for file in options.files or sorted(NOTEBOOKS.glob("papers/*.ipynb")):
            print(f"Running the studies of {file.name}", flush=True)
            execute(file, nbformat.read(file, 4), "full")
    for file in options.files or [file for file in files if options.all or is_stale(file)]:
        refresh(file.resolve())


if __name__ == "__main__":
    main()
