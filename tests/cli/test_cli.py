"""The command line, and tables as people save them."""

import csv
import io
import json
import re
import unicodedata

import numpy as np
import pandas as pd
import pytest

import shrinkpath as sp
from shrinkpath.cli.program import main

rng = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "Fläche": rng.uniform(20, 3000, 60).round(2),
        "rooms": rng.integers(1, 6, 60),
        "town": ["Köln", "São Paulo", "Bath, UK"] * 20,
        "garden": rng.random(60) < 0.5,
    }
)
TABLE["price"] = (100 * TABLE["Fläche"] + 3e4 * (TABLE["town"] == "Köln") + rng.normal(0, 1e4, 60)).round()
CLEAN = TABLE.to_csv(index=False)
EUROPEAN = TABLE.to_csv(index=False, sep=";", decimal=",")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, data=CLEAN):
        (tmp_path / "data.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
        return main(arguments), *capsys.readouterr()

    return run


def grouped(thousands, decimal, **options):
    def text(value):
        return f"{value:,.2f}".translate({ord(","): thousands, ord("."): decimal})

    return TABLE.to_csv(index=False, float_format=text, **options)


FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": TABLE.to_csv(index=False, sep="\t"),
    "bars": TABLE.to_csv(index=False, sep="|"),
    "all quoted": TABLE.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "semicolons": TABLE.to_csv(index=False, sep=";"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": TABLE.to_csv(index=False, decimal=","),
    "thousands": grouped(",", "."),
    "European thousands": grouped(".", ",", sep=";"),
    "French thousands": grouped("\u202f", ",", sep=";"),
    "spaces": EUROPEAN.replace(";", " ; ").replace("\n", " \n"),
    "title": "House prices, 2020\n\n" + CLEAN,
    "padded title": "House prices;;;;\n;;;;\n" + EUROPEAN,
    "separator hint": "sep=;\n" + EUROPEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,,\n  \n", 3) + ",,,,\n\n",
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "separator after each row": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
    "target in capitals": CLEAN.replace("price", "PRICE"),
    "pandas index": TABLE.to_csv(),
    "pandas index twice": TABLE.reset_index(names="Unnamed: 0").to_csv(),
    "R write.csv": TABLE.to_csv(quoting=csv.QUOTE_NONNUMERIC)
    .replace("True", "TRUE")
    .replace("False", "FALSE"),
    "R write.table": TABLE.to_csv(sep=" ", index_label=False, quoting=csv.QUOTE_NONNUMERIC),
    "parquet": TABLE.set_axis(range(5, 65)).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_gives_the_clean_result(form, run):
    status, out, err = run("fit", "data.csv", "--target", "price", "--json", data=FORMS[form])
    assert status == 0, err
    result, best = json.loads(out), sp.select(TABLE.drop(columns="price"), TABLE["price"])
    assert list(result["coef"]) == best.feature_names
    assert list(result["coef"].values()) == pytest.approx(best.coef)
    assert (result["family"], result["penalty"], result["criterion"], result["n"]) == (
        "gaussian",
        "lasso",
        "checked",
        60,
    )
    assert (result["lambda"], result["intercept"]) == pytest.approx((best.lam, best.intercept))


def with_cell(row, column, value):
    table = TABLE.astype(object)
    table.loc[row, column] = value
    return table.to_csv(index=False)


BAD = [
    (with_cell(3, "rooms", "three"), [], "'rooms' should hold numbers, but line 5 has 'three'"),
    ("Title\n\n" + with_cell(3, "rooms", "?"), [], "line 7 has '\\?'"),
    (with_cell(3, "Fläche", "1,5"), [], "line 5 has '1,5'"),
    (with_cell(3, "rooms", "NA"), [], "'rooms' in line 5.* is missing.*--drop-missing"),
    (with_cell(3, "town", " "), [], "'town' in line 5.* is missing"),
    (with_cell(3, "Fläche", "inf"), [], "line 5.* is infinite"),
    (CLEAN + "1,2,3,4,5,6\n", [], "Line 62 has 6 cells"),
    (CLEAN + '"open\n', [], "never closed"),
    ("x;price\n1,234;5\n2,345;6\n3,456;8\n", [], "--decimal"),
    ("x;price\n1.234;5\n2.345;6\n3.456;8\n", [], "--decimal"),
    (TABLE.assign(sold="01/02/2020").to_csv(index=False), [], "'sold' has dates.*--dates dmy"),
    (TABLE.assign(rate=["5%", "6%"] * 30).to_csv(index=False), [], "'rate' holds percentages"),
    (
        TABLE.assign(id=[f"h{i}" for i in range(60)]).to_csv(index=False),
        [],
        "'id' has 60 different.*--ignore",
    ),
    (CLEAN.replace("rooms", "town", 1), [], "2 columns named 'town'"),
    (CLEAN.replace("rooms", "", 1), [], "Column 2 .* no name"),
    (CLEAN.replace("price", "prize"), [], "no column 'price'.*Did you mean 'prize'"),
    (CLEAN.encode().replace(b"Bath", b"B\xe4th", 1), ["--encoding", "utf-8"], "not valid utf-8"),
    ("", [], "no table"),
    ("a,price\n", [], "no table"),
    (b"PK\x03\x04", [], "Excel"),
    (bytes(range(256)), [], "not text|not valid"),
    (b"PAR1 PAR1", [], "damaged"),
    (CLEAN, ["--target", "town", "--family", "gaussian"], "numbers"),
    (CLEAN, ["--penalty", "laso"], "Did you mean 'lasso'"),
    (CLEAN, ["--criterion", "pdc"], "stepwise"),
    (CLEAN, ["--weights", "town"], "'town' should hold numbers"),
    (CLEAN, ["--free", "price"], "two roles"),
    (CLEAN, ["--encoding", "nonsense"], "Unknown encoding"),
    (CLEAN, ["--save", "nowhere/model.json"], "nowhere/model.json: No such file"),
    (CLEAN, ["--plot", "path.doc"], "Cannot draw"),
]


@pytest.mark.parametrize(("data", "options", "message"), BAD, ids=[message for *_, message in BAD])
def test_bad_input_gives_one_message(data, options, message, run):
    status, out, err = run("fit", "data.csv", "--target", "price", *options, data=data)
    assert (status, out) == (2, "")
    assert re.search(f"^shrinkpath: error: .*({message})", err.splitlines()[-1])


@pytest.mark.parametrize(("decimal", "slope"), [(",", 1), (".", 1e-3)])
def test_the_decimal_option_settles_a_doubt(decimal, slope, run):
    data = "x;y\n" + "".join(f"{i},001;{i}\n" for i in range(1, 20))
    out = run("fit", "data.csv", "--target", "y", "--decimal", decimal, "--json", data=data)[1]
    assert json.loads(out)["coef"]["x"] == pytest.approx(slope, rel=1e-3)


def test_a_decimal_comma_far_down_decides_for_the_whole_file(run):
    data = "x;y\n" + "".join(f"{i}.000;{i}\n" for i in range(1, 400)) + "500;0,5\n"
    assert json.loads(run("fit", "data.csv", "--target", "y", "--json", data=data)[1])["coef"][
        "x"
    ] == pytest.approx(1e-3, rel=1e-3)


def test_another_code_page(run):
    data = (
        TABLE.rename(columns={"Fläche": "площадь квартиры"})
        .assign(town=["Москва", "Новгород"] * 30)
        .to_csv(index=False)
    )
    _, out, err = run("fit", "data.csv", "--target", "price", data=data.encode("cp1251"))
    assert "площадь" in out
    assert "cp1251" in err


def test_roles_of_columns_and_dropped_rows(run):
    roles = [
        "--weights",
        "rooms",
        "--free",
        "garden",
        "--ignore",
        "town",
        "--drop-missing",
        "--criterion",
        "bic",
        "--json",
    ]
    _, out, err = run("fit", "data.csv", "--target", "price", *roles, data=with_cell([3, 9], "Fläche", ""))
    kept = TABLE.drop([3, 9])
    best = sp.select(
        kept[["Fläche", "garden"]],
        kept["price"],
        weights=kept["rooms"],
        penalty_factor={"garden": 0},
        criterion="bic",
    )
    assert list(json.loads(out)["coef"].values()) == pytest.approx(best.coef)
    assert "Dropped 2 of 60 rows" in err


def test_fit_save_plot_and_predict(run, tmp_path):
    table = TABLE.assign(
        price=np.where(TABLE["Fläche"] + rng.normal(0, 800, 60) > 1500, "=SUM(A1)", "cheap"),
        shift=TABLE["rooms"] / 9,
    )
    options = ["--offset", "shift", "--categorical", "rooms", "--save", "model.json", "--plot", "path.png"]
    _, out, _ = run("fit", "data.csv", "--target", "price", *options, data=table.to_csv(index=False))
    assert "binomial" in out
    assert (tmp_path / "path.png").read_bytes().startswith(b"\x89PNG")

    _, out, _ = run(
        "predict", "model.json", "data.csv", data=table.iloc[:, ::-1].to_csv(sep=";", decimal=",")
    )
    X = table.drop(columns=["price", "shift"]).astype({"rooms": str})
    best = sp.select(X, table["price"], family="binomial", offset=table["shift"])
    predicted = pd.read_csv(io.StringIO(out))
    np.testing.assert_allclose(predicted["prediction"], best.predict(X, table["shift"]))
    assert set(predicted["class"]) == {"'=SUM(A1)", "cheap"}
    assert run("predict", "model.json", "data.csv", data=CLEAN)[0] == 2


def test_predict_from_a_single_column_with_decimal_commas(run):
    best = sp.select(TABLE[["Fläche"]], TABLE["price"])
    best.save("model.json")
    out = run("predict", "model.json", "data.csv", data="Fläche\n10,5\n20,25\n")[1]
    assert [float(line) for line in out.split()[1:]] == best.predict([[10.5], [20.25]]).tolist()


def test_compare_plugins_and_demo(run):
    rows = json.loads(
        run("compare", "data.csv", "--target", "price", "--penalty", "ridge", "--json", "--plot", "a.svg")[1]
    )["criteria"]
    assert {"gcvc", "gmpml", "cv"} <= {row["criterion"] for row in rows}
    assert re.search(r"penalty +mcp +built-in +gamma=3", run("plugins")[1])
    demo = run("demo")[1]
    losses = dict(re.findall(r"^(cv|checked) +\d+ +([\d.]+) +\d+$", demo, flags=re.M))
    assert float(losses["checked"]) < 1.1 * float(losses["cv"])
    assert re.search(r"positive_nodes: [ \d.]+a curve, rising.*positive_nodes +1\.0\d", demo, flags=re.S)


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("last", "expected"),
    [("", '"n": 60'), ("1;two;True;5\n", "line 65 has 'two'"), ("1;2;True;5;6\n", "Line 65 has 5 cells")],
)
def test_ascii_is_read_from_disk_as_other_text_is_from_memory(last, expected, line_end, run):
    table = (
        TABLE.drop(columns="town")
        .rename(columns={"Fläche": "area"})
        .to_csv(index=False, sep=";", decimal=",")
    )
    data = ("Title\n\n" + table.replace("\n", "\n\n", 1) + last).replace("\n", line_end)
    direct = run("fit", "data.csv", "--target", "price", "--json", data=data)
    assert run("fit", "data.csv", "--target", "price", "--json", data=data.encode("utf-16")) == direct
    assert expected in direct[1] + direct[2]


def test_fit_gives_standard_errors_and_what_is_explained(run):
    best = sp.select(TABLE.drop(columns="price"), TABLE["price"])
    errors = best.summary()["se"]
    arguments = "fit", "data.csv", "--target", "price"
    result = json.loads(run(*arguments, "--json", data=TABLE.to_csv(index=False))[1])
    errors = errors.dropna()
    assert [result["intercept_se"], *filter(None, result["se"].values())] == pytest.approx(errors.tolist())
    assert result["explained"] == pytest.approx(best.explained)
    assert all(f" {error:.4g} " in run(*arguments)[1] for error in errors)


def fit_json(run, *options, data):
    status, out, err = run("fit", "data.csv", "--target", "price", "--json", *options, data=data)
    assert status == 0, err
    return json.loads(out)["coef"], err


@pytest.mark.parametrize("form", ["({:.2f})", "{:.0f} kg", "{:.1f}-"])
def test_a_column_of_decorated_numbers(form, run):
    data = TABLE.assign(mass=[form.format(50 + k % 28) for k in range(60)]).to_csv(index=False)
    status, _, err = run("fit", "data.csv", "--target", "price", data=data)
    assert status == 2
    assert f"'mass' seems to hold numbers, but line 2 has '{form.format(50)}'" in err
    assert (
        sum(name.startswith("mass=") for name in fit_json(run, "--categorical", "mass", data=data)[0]) == 28
    )


def test_a_column_of_mostly_dashes(run):
    data = TABLE.assign(bonus=["-"] * 45 + [f"{k}.5" for k in range(15)]).to_csv(index=False)
    assert "line 2 has '-'" in run("fit", "data.csv", "--target", "price", data=data)[2]


def test_a_very_long_cell(run):
    data = TABLE.assign(essay=["word " * 28_000] + ["short"] * 59).to_csv(index=False)
    assert fit_json(run, "--ignore", "essay", data=data)[0] == fit_json(run, data=CLEAN)[0]
    assert csv.field_size_limit() == 131_072


def test_the_sheets_of_a_workbook(run):
    with pd.ExcelWriter(file := io.BytesIO()) as workbook:
        TABLE[:30].to_excel(workbook, sheet_name="early", index=False)
        TABLE.to_excel(workbook, sheet_name="all", index=False)
    expected, data = fit_json(run, data=CLEAN)[0], file.getvalue()
    for sheet in ("all", "2"):
        assert fit_json(run, "--sheet", sheet, data=data)[0] == pytest.approx(expected)
    assert "the sheet 'early', one of 2" in fit_json(run, data=data)[1]
    assert (
        "no sheet 'al'. Did you mean 'all'"
        in run("fit", "data.csv", "--target", "price", "--sheet", "al", data=data)[2]
    )
    assert "damaged" in run("fit", "data.csv", "--target", "price", data=data[:-200])[2]


@pytest.mark.parametrize(("encoding", "name"), [("gbk", "面积"), ("cp949", "면적"), ("cp1250", "výměra")])
def test_a_guessed_code_page_is_named_and_can_be_overruled(encoding, name, run):
    text = TABLE.drop(columns="town").rename(columns={"Fläche": name}).to_csv(index=False)
    assert re.search(r"was read as \w+\. .* --encoding", fit_json(run, data=text.encode(encoding))[1])
    for data, options in [(text.encode(encoding), ["--encoding", encoding]), (text.encode(), [])]:
        _, out, err = run("fit", "data.csv", "--target", "price", "--json", *options, data=data)
        assert name in json.loads(out)["coef"]
        assert "was read as" not in err


def test_predict_keeps_rows_aligned_when_it_drops_some(run):
    table = TABLE.astype(object)
    table.loc[3, "town"] = table.loc[7, "Fläche"] = None
    data = table.to_csv(index=False, na_rep="NA")
    fit_json(run, "--drop-missing", "--save", "model.json", data=data)
    status, _, err = run("predict", "model.json", "data.csv", data=data)
    assert status == 2
    assert re.search("'town' in line 5.* is missing.*--drop-missing", err)
    lines = run("predict", "model.json", "data.csv", "--drop-missing", data=data)[1].split("\n")[1:-1]
    assert [row for row, line in enumerate(lines) if not line] == [3, 7]
    np.testing.assert_allclose(
        np.array([*filter(None, lines)], float), sp.load("model.json").predict(TABLE.drop([3, 7]))
    )


def test_predict_with_an_unseen_level_and_without_the_unused_columns(run):
    fit_json(run, "--criterion", "bic", "--save", "model.json", data=CLEAN)
    model = sp.load("model.json")
    assert model.to_frame().loc["rooms", "coef"] == 0
    new = TABLE.drop(columns=["rooms", "price"]).assign(town="Ulm")
    assert "never saw" in run("predict", "model.json", "data.csv", data=new.to_csv(index=False))[2]
    out = run("predict", "model.json", "data.csv", "--unseen", "ignore", data=new.to_csv(index=False))[1]
    np.testing.assert_allclose(np.array(out.split()[1:], float), model.predict(new, unseen="ignore"))
