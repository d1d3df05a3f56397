"""Which tests `make quick` picks."""

from pathlib import Path

import quick


def test_the_nearest_tests_come_first(tmp_path):
    texts = {
        "a/test_far.py": "",
        "b/test_beside.py": "",
        "c/test_user.py": "from shrinkpath.b.page import x",
        "d/test_new.py": "",
    }
    for name, text in texts.items():
        (tmp_path / "tests" / name).parent.mkdir(parents=True)
        (tmp_path / "tests" / name).write_text(text)
    changed = [Path("nbs/b/page.ipynb"), Path("tests/d/test_new.py"), Path("README.md")]
    assert [file.stem for file in quick.affected_tests(changed, tmp_path)] == [
        "test_new",
        "test_user",
        "test_beside",
    ]
