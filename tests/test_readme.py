import re

from helpers import ROOT


def test_the_readmes_code_runs_and_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    names, readme = {}, (ROOT / "README.md").read_text("utf-8")
    for block in re.findall(r"```python\n(.*?)```", readme, flags=re.S):
        exec(block, names)
    assert capsys.readouterr().out.startswith(re.search(r"```text\n(.*?)```", readme, flags=re.S)[1])
    assert "bmi" in names["best"].summary().index
    assert names["path"].select("ric").criterion.name == "ric"


def test_the_readmes_links_lead_somewhere():
    links = re.findall(r"\]\(([^)#]+)", (ROOT / "README.md").read_text("utf-8"))
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []
