"""Export the notebooks to a scratch folder, and fail if the package differs from the result."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def modules(root: Path) -> dict[Path, str]:
    return {file.relative_to(root): file.read_text("utf-8") for file in (root / "shrinkpath").rglob("*.py")}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        shutil.copytree(ROOT / "nbs", scratch / "nbs")
        shutil.copy(ROOT / "pyproject.toml", scratch)
        for file in (ROOT / "shrinkpath").rglob("__*__.py"):  # these are written by hand
            copy = scratch / file.relative_to(ROOT)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, copy)
        subprocess.run([Path(sys.executable).with_name("nbdev-export")], cwd=scratch, check=True)
        exported, present = modules(scratch), modules(ROOT)
    drifted = sorted(str(file) for file in exported | present if exported.get(file) != present.get(file))
    if drifted:
        sys.exit(f"These files differ from their notebooks; run `make export`: {', '.join(drifted)}")
    print(f"The {len(present)} modules match their notebooks.")


if __name__ == "__main__":
    main()
