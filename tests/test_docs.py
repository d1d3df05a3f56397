"""The docs' links and table of criteria, and the check of the stored outputs."""

import os
import re
from pathlib import Path

import nbformat
import outputs
import pytest
from helpers import ROOT

import shrinkpath as sp


def test_the_table_lists_every_criterion_with_its_page():
    listed = dict(
        re.findall(r"^\| \[`(\w+)`\]\((.*?)\)", (ROOT / "docs/criteria.md").read_text("utf-8"), re.M)
    )
    built_in = sp.plugins().query("kind == 'criterion' and origin == 'built-in'")["name"]
    assert sorted(listed) == sorted(built_in)
    for name, page in listed.items():
        assert f'name = \\"{name}\\"' in (ROOT / "docs" / page).read_text("utf-8")


def test_links_lead_somewhere_on_a_code_host():
    broken = []
    for file in [*ROOT.glob("docs/*.md"), *ROOT.glob("nbs/**/*.ipynb")]:
        cells = nbformat.read(file, 4).cells if file.suffix == ".ipynb" else None
        text = (
            "".join(c.source for c in cells if c.cell_type == "markdown")
            if cells
            else file.read_text("utf-8")
        )
        for link in re.findall(r"\]\((?!http)([\w./-]+\.\w+)[)#]", text):
            target = Path(os.path.normpath(file.parent / link))
            if not target.exists() or target.is_relative_to(ROOT / "docs/nbs"):  # a host follows no symlink
                broken.append((file.name, link))
    assert broken == []


@pytest.mark.parametrize(
    ("change", "is_stale"),
    [
        (lambda cells: cells[0].update(source="Other words."), False),
        (lambda cells: cells[1].update(source="2 + 2"), True),
        (lambda cells: cells[1].outputs.clear(), True),
    ],
    ids=["prose", "code", "outputs"],
)
def test_outputs_go_stale_with_the_code(change, is_stale, tmp_path):
    file = tmp_path / "guide" / "page.ipynb"
    file.parent.mkdir()
    notebook = nbformat.read(ROOT / "nbs/guide/tutorial.ipynb", 4)
    shown = next(cell for cell in notebook.cells if cell.get("outputs"))
    change([notebook.cells[0], shown])
    nbformat.write(notebook, file)
    assert outputs.is_stale(file) == is_stale
