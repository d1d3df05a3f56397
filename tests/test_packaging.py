"""The package as a user gets it: in a new environment outside the checkout."""

import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
from helpers import ROOT

pytestmark = pytest.mark.xdist_group("packaging")


def run(*command, cwd):
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A copy of the source, and an environment with nothing in it."""
    folder = tmp_path_factory.mktemp("packaging")
    leave = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
    shutil.copytree(ROOT, folder / "source", ignore=leave)
    run(sys.executable, "-m", "venv", "env", cwd=folder)
    return folder


def install(folder, *what):
    run(folder / "env/bin/pip", "uninstall", "--yes", "shrinkpath", cwd=folder)
    run(folder / "env/bin/pip", "install", "--no-compile", *what, cwd=folder)


def test_from_a_local_git_url(folder):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
        run("git", *command, cwd=folder / "source")
    install(folder, f"git+{(folder / 'source').as_uri()}")
    assert re.search(
        r"aicc(?s:.*)\n  worst_radius +-0\.5", run(folder / "env/bin/shrinkpath", "demo", cwd=folder)
    )


def test_from_a_wheel_with_a_plugin_package(folder):
    run(sys.executable, "-m", "build", "--outdir", "dist", "source", cwd=folder)
    (wheel,) = (folder / "dist").glob("*.whl")
    assert {"shrinkpath/py.typed", "shrinkpath/data/CREDITS.md"} <= set(zipfile.ZipFile(wheel).namelist())
    example = folder / "source/examples/shrinkpath-ric"
    install(folder, wheel, example, "pytest")

    assert re.search(
        r"criterion +ric +shrinkpath-ric", run(folder / "env/bin/shrinkpath", "plugins", cwd=folder)
    )
    code = "import shrinkpath as sp; print(sp.fit_path(*sp.datasets.diabetes()).select('ric').criterion)"
    assert run(folder / "env/bin/python", "-c", code, cwd=folder) == "RiskInflation(scale=2.0)\n"
    shutil.copy(example / "test_ric.py", folder)
    assert "2 passed" in run(folder / "env/bin/pytest", "test_ric.py", cwd=folder)
