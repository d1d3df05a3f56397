"""Run the notebooks and tests of what has changed since the last commit, for as long as there is time."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BIN = Path(sys.executable).parent
SECONDS = 90  # the export comes before this, and lint and types run beside it


def changed_files() -> list[Path]:
    listings = ["diff", "--name-only", "HEAD"], ["ls-files", "--others", "--exclude-standard"]
    names = [
        name
        for each in listings
        for name in subprocess.check_output(["git", *each], cwd=ROOT, text=True).splitlines()
    ]
    return [Path(name) for name in names if (ROOT / name).exists()]


def affected_tests(changed: list[Path], root: Path = ROOT) -> list[Path]:
    """Changed tests, then those that import a changed notebook's module, then the rest of its folder's."""
    tests = {
        file.relative_to(root): file.read_text("utf-8") for file in sorted(root.glob("tests/**/test_*.py"))
    }
    modules = [file.with_suffix("").parts[1:] for file in changed if file.suffix == ".ipynb"]
    importing = [
        file
        for file, text in tests.items()
        if any(f"shrinkpath.{'.'.join(parts)} " in text or parts[-1] in file.stem for parts in modules)
    ]
    beside = [file for file in tests if any(parts[0] == file.parent.name for parts in modules)]
    return list(dict.fromkeys([*(file for file in changed if file in tests), *importing, *beside]))


def run_until(deadline: float, *command: object) -> None:
    """Exit if the command fails. If it is still running at the deadline, stop it and say so."""
    with subprocess.Popen(list(map(str, command)), cwd=ROOT, start_new_session=True) as process:
        try:
            if status := process.wait(max(deadline - time.monotonic(), 0)):
                sys.exit(status)
        except (subprocess.TimeoutExpired, KeyboardInterrupt) as stop:
            os.killpg(process.pid, signal.SIGKILL)
            print("\nStopped with no failure so far. `make test` runs the rest.")
            sys.exit(isinstance(stop, KeyboardInterrupt))


def main() -> None:
    deadline, changed = time.monotonic() + SECONDS, changed_files()
    notebooks = [file for file in changed if file.suffix == ".ipynb" and file.parent.name != "papers"]
    for notebook in notebooks:
        run_until(deadline, BIN / "nbdev-test", notebook, "--n-workers", 0)
    if tests := affected_tests(changed):
        run_until(deadline, BIN / "pytest", "-q", "-x", "-n", "auto", "--dist", "loadgroup", *tests)
    print(f"Ran {len(notebooks)} changed notebooks and {len(tests)} files of tests.")


if __name__ == "__main__":
    main()
