"""Data files as people save them give the clean file's result, or name the option that does."""

import codecs
import contextlib
import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from meaning import labelled
from pytest import approx

from qprob import QProbError, Spec

CLEAN = "city,share\nZürich,0.125\nSão Paulo,0.5\nOslo,0.375\n"
SHARES = {"Zürich": 0.125, "São Paulo": 0.5, "Oslo": 0.375}
NUMBERED = dict(enumerate(SHARES.values()))
FRAME = pd.DataFrame({"city": list(SHARES), "share": list(SHARES.values())})


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def load(content, name="data.csv", **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return labelled(Spec.load(folder / name, **options))

    return load


def cells(*numbers, delimiter=",", header=("city", "share")):
    return "\n".join(map(delimiter.join, [header, *zip(SHARES, numbers, strict=True)]))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def npy(array):
    np.save(saved := io.BytesIO(), array)
    return saved.getvalue()


LABELLED_FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")
    },
    "utf-16-be": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",,\n")},
    **{repr(mark): CLEAN.replace(",", mark) for mark in ("\t", ";", "|", " , ", ",\xa0")},
    "declared delimiter": "sep=:\n" + CLEAN.replace(",", ":"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": cells('"0,125"', '"0,5"', '"0,375"'),
    "percent": cells("12.5%", "50%", "37.5 %"),
    "percent with commas": cells("12,5 %", "50 %", "37,5 %", delimiter=";"),
    "thousands": cells("500", '"2,000"', '"1,500"'),
    "thousands with points": cells("500,00", "2.000,00", "1.500,00", delimiter=";"),
    "thousands with spaces": cells("500", "2\xa0000", "1 500", delimiter=";"),
    "Swiss and Indian thousands": cells("50'000", "200'000", '"1,50,000"'),
    "money": cells("$1.25", "$5", "$3.75"),
    "fractions": cells("1/8", "1/2", "3/8"),
    "exponents": cells("1.25E-01", "+5e-1", ".375"),
    "kept as text": cells("'1", '"=""4"""', "\N{FULLWIDTH DIGIT THREE}"),
    "title": "Shares by city, 2024 edition\n\n" + CLEAN,
    "padded title": "Survey,\nAll figures are shares,\n,\n" + CLEAN,
    "comments": "# made by survey.py, 3 cities\n" + CLEAN + "# end\n",
    "fenced": f"```csv\n{CLEAN}```\n",
    "no header": CLEAN.partition("\n")[2],
    "empty rows": "\n" + CLEAN.replace("\nOslo", "\n,\n  \nOslo") + "\n\n",
    "all quoted": FRAME.to_csv(index=False, quoting=1),
    "numbers first": FRAME[["share", "city"]].to_csv(index=False),
    "pandas index": FRAME.to_csv(),
    "pandas index, filtered": FRAME.set_axis([7, 2, 9]).to_csv(),
    "pandas index, twice": pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
    "pandas series": pd.Series(SHARES).to_csv(),
    "pandas index, last": FRAME.assign(**{"": range(3)}).to_csv(index=False),
    "pandas index, as floats": FRAME.set_axis([0.0, 1.0, 2.0]).to_csv(),
    "one row": pd.DataFrame([SHARES]).to_csv(index=False),
    "one row with an index": pd.DataFrame([SHARES]).to_csv(),
    "one row with headings": FRAME.T.to_csv(header=False),
    "remarks": CLEAN.replace("share", "share,note").replace("0.5", "0.5,estimated"),
    "xlsx": workbook(data=[["city", "share"], *SHARES.items()]),
    "xlsx with a title and a margin": workbook(
        notes=[["Read me"]],
        data=[["Survey"], [], [None, "city", "share"], *([None, *row] for row in SHARES.items())],
    ),
    "xlsx with text numbers": workbook(data=[[k, f" {v:.1%}"] for k, v in SHARES.items()]),
    "xlsx in one row": workbook(data=[list(SHARES), list(SHARES.values())]),
}
BARE_FORMS = {
    "column": "1\n4\n3",
    "heading": "count\n1\n4\n3\n",
    "decimal commas": "0,125\n0,5\n0,375\n",
    "decimal commas under a heading": "share\n12,5\n50\n37,5\n",
    "thousands": "count\n1,000\n4,000\n3,000\n",
    **{f"row with {mark!r}": mark.join("143") for mark in (",", ", ", ";", "\t", " ")},
    "row under a title": "Shares by city,,\n,,\n1,4,3",
    "notes": "n,notes\n1,checked\n4,checked\n3,checked",
    "printed list": "[0.125, 0.5, 0.375]\n",
    "printed array": "[ 1.  4.\n  3.]",
    "row with decimal commas": "0,125;0,5;0,375",
    "pandas series": pd.Series(NUMBERED).to_csv(),
    "pandas row": pd.DataFrame([NUMBERED]).to_csv(),
    "pandas row without index": pd.DataFrame([NUMBERED]).to_csv(index=False),
    "pandas column without index": pd.Series(NUMBERED).to_csv(index=False),
    "pandas series without header": pd.Series(NUMBERED).to_csv(header=False),
    "outcomes": "outcome,p\n0,1\n1,4\n2,3\n",
    "savetxt": "# p\n1.250000000000000000e-01\n5.000000000000000000e-01\n3.75e-01\n",
    "npy": npy(np.array([1, 4, 3], np.uint8)),
    "npy column": npy(np.array([[1], [4], [3]], np.float32)),
}


@pytest.mark.parametrize("form", LABELLED_FORMS)
def test_a_labelled_table_in_any_form(form, load):
    assert load(LABELLED_FORMS[form]) == approx(SHARES)


@pytest.mark.parametrize("form", BARE_FORMS)
def test_numbers_alone_in_any_form(form, load):
    if form == "pandas column without index":
        with pytest.raises(QProbError, match="could be a heading or a number"):
            load(BARE_FORMS[form])
        assert load(BARE_FORMS[form], header=True) == approx(NUMBERED)
    else:
        assert load(BARE_FORMS[form]) == approx(NUMBERED)


@pytest.mark.parametrize(
    "labels",
    [
        ["00", "01", "10"],
        ["0", "1", "2+"],
        ["<5", "5", "6-9"],
        ["NA", "None", "null"],
        ["#1", "#2", "#3"],
        ["#ff0000", "#abcdef", "#FFF"],
        ["2024-01-02", "2024-01-03", "2024-02-01"],
        ["<b>x</b>", "=1+1", "$x^$"],
        ["a, b", 'say "c"', "d;e"],
        ["很冻", "Москва", "🎲"],
    ],
    ids=ascii,
)
def test_labels_are_kept_as_written(labels, load):
    text = pd.DataFrame({"name": labels, "n": [1, 4, 3]}).to_csv(index=False)
    assert load(text) == approx(dict(zip(labels, SHARES.values(), strict=True)))


AB = {"a": 0.25, "b": 0.75}
AMBIGUOUS = [
    ("k,x,y\na,1,1\nb,1,3", "columns 'x', 'y' all hold numbers", {"column": "y"}, AB),
    ("a,1,1\nb,1,3\nc,1,0", "columns 2, 3 all hold", {"column": 3}, AB | {"c": 0}),
    ("die,n\n4,1\n6,3", "columns 'die', 'n'", {"label": "die"}, {"4": 0.25, "6": 0.75}),
    ("k,n\na,1\nc,\nb,3", "row 3 of column 'n' is empty", {"empty": "skip"}, AB),
    ("k,n\nc,n/a\na,1\nb,3", "row 2 of column 'n' holds 'n/a'", {"empty": "zero"}, AB | {"c": 0}),
    ('n\n1\n""\n3', "row 3", {"empty": "zero"}, {0: 0.25, 1: 0, 2: 0.75}),
    ("b,1\na,1\nb,2", "row 3 repeats the label 'b' from row 1", {"repeated": "sum"}, AB),
    ("k,n\na,1\na,3", "repeats", {"repeated": "number"}, {"a": 0.25, "a (row 3)": 0.75}),
    ("k,n\na,1\nb,3\nTotal,4", "row 4 is called 'Total'", {"total": "skip"}, AB),
    ("k,n\na,1\nSUM,3", "is called 'SUM'", {"total": "keep"}, {"a": 0.25, "SUM": 0.75}),
    ("k,n\na,25\nb,75\n,100", "row 4 is '100', the sum of the others", {"total": "skip"}, AB),
    ("k,n\na,1\nb,3\nAll,4", "row 4 is '4', the sum", {"total": "skip"}, AB),
    ("k,n\nTotal votes,40\na,10\nb,30", "row 2 is '40', the sum", {"total": "skip"}, AB),
    ("k,n\na,2.5\nb,7.5\nGesamtsumme,10.01", "row 4 is '10.01'", {"total": "skip"}, AB),
    ("33.3%\n33.3%\n33.3%\n100%", "row 4", {"total": "skip"}, dict.fromkeys(range(3), 1 / 3)),
    ("Country,2024\na,1000\nb,3000", "2024 in row 1 could be a heading", {"header": True}, AB),
    ("k;n\na;500\nb;1.500", "row 3 of column 'n'.*could be 1.5 or 1500", {"decimal": "comma"}, AB),
    ("1,5\n4,5\n0,0", "all hold numbers", {"decimal": "comma"}, {0: 0.25, 1: 0.75, 2: 0}),
    ("city,2024\na,1\nb,3", "2024 in row 1 could be a heading", {"header": True}, AB),
    ("k,n\na,1\n,3", "row 3 of column 'k' has no label", {"label": "none"}, {0: 0.25, 1: 0.75}),
    ("n,3\nk,n,note\na,1,\nb,3,", "row 2 has 3 cells", {"skip_rows": 1}, AB),
    (npy(np.array([(1, 2)], "i8,i8")), "columns .'f0', 'f1'", {"column": "f1"}, {0: 1}),
    (workbook(x=[[5]], y=AB.items()), "sheets 'x', 'y'", {"sheet": "x"}, {0: 1}),
]


@pytest.mark.parametrize(("content", "place", "options", "wanted"), AMBIGUOUS, ids=lambda _: "")
def test_an_ambiguous_file_names_the_place_and_the_option(content, place, options, wanted, load):
    with pytest.raises(QProbError, match=f"data.csv: .*{place}") as refusal:
        load(content)
    [(name, value)] = options.items()
    assert f"({name}={value!r})" in str(refusal.value)
    assert load(content, **options) == approx(wanted)


def test_a_row_with_the_mean_is_no_outcome(load):
    with pytest.raises(QProbError, match="--total skip"):
        load("a,1\nb,2\nc,5\nMean,2.67")
    assert len(load("a,1\nb,2\nc,5\nMean,2.67", total="skip")) == 3
    assert len(load("kind,1\nfair,2\nmean,5")) == 3


def test_rows_that_only_resemble_a_total_or_a_header_are_outcomes(load):
    assert load("None,1\nSome,2\nAll,5") == approx({"None": 0.125, "Some": 0.25, "All": 0.625})
    assert load("a,2000\nb,3000\nc,5000") == approx({"a": 0.2, "b": 0.3, "c": 0.5})
    assert len(load("\n".join(str(2.0**-k) for k in range(12, -1, -1)))) == 13


@pytest.mark.parametrize(
    ("label", "encoding"),
    [
        ("Москва", "cp1251"),
        ("很冻变葵", "gbk"),
        ("东", "gbk"),
        ("東京", "cp932"),
        ("Łódź", "cp1250"),
    ],
)
def test_another_code_page_is_never_guessed(label, encoding, load):
    content = f"k,n\na,1\n{label},3\n".encode(encoding)
    with pytest.raises(QProbError, match=r"line 3 is neither.*--encoding"):
        load(content)
    assert load(content, encoding=encoding) == approx({"a": 0.25, label: 0.75})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (cells("1", "-2", "3"), "row 3 of column 'share' is '-2'. Give a finite number, zero or"),
        (cells("NaN", "2", "3"), "row 2 of column 'share' is 'NaN'"),
        (cells("1", "2", "1e999"), "row 4 of column 'share' is '1e999'"),
        (cells("1", "2O", "3"), "row 3 of column 'share' is '2O', which is not a number"),
        (cells("#DIV/0!", "2", "3"), "row 2 of column 'share' is '#DIV/0!'"),
        (cells("10%", "0.5", "40%"), "among percentages"),
        (cells("0.5", "0,25", "1", delimiter=";"), "one decimal mark"),
        (cells("500", "2,000", "700"), "row 3 has 3 cells"),
        (cells("0", "0", "0"), "all probabilities are zero"),
        ("about 0.5\n0.25\n0.25", "row 1 is 'about 0.5'"),
        ('k,n\n"a,1\nb,3', "Close every quote"),
        ("", "holds no numbers"),
        ("city,share\n", "holds no numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as plain xlsx"),
        (LABELLED_FORMS["xlsx"][:900], "no readable xlsx"),
        (workbook(data=[["a", 1], ["b", "=B1*3"]]), "row 2 of column 2 is '=B1*3'"),
        (npy(np.array([{}], object)), "no .npy array of numbers"),
        (npy(np.ones(2)) * 2, "Save one array in a file"),
        (npy(np.ones(2))[:-1], "no .npy array of numbers"),
        ("p = (0.1, 0.5, 0.4)", "column 3 is '0.4)'"),
        (npy(np.array(["1", "2"])), "not a number"),
    ],
    ids=lambda _: "",
)
def test_a_bad_file_is_refused(content, message, load):
    with pytest.raises(QProbError, match=f"data.csv: .*{re.escape(message)}"):
        load(content)


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.lists(st.floats(0.001, 1e7).map(lambda x: round(x, 4)), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]),
    st.fixed_dictionaries(dict.fromkeys(["index", "header"], st.booleans())),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_what_pandas_writes_is_never_misread(load, numbers, marks, parts, encoding):
    names = [f"é{letter}" for letter in "abcdef"[: len(numbers)]]
    frame = pd.DataFrame({"name": names, "weight": numbers})
    content = frame.to_csv(sep=marks[0], decimal=marks[1], **parts).encode(encoding)
    try:
        found = load(content)
    except QProbError as refusal:
        assert "--" in str(refusal)
        options = {"column": 2 + parts["index"], "decimal": marks[1], "header": parts["header"]}
        found = load(content, total="keep", **options)
    assert found == approx(dict(zip(names, np.array(numbers) / sum(numbers), strict=True)))


PIECES = [*'0112,,;\t\n\n\n" .-%#ae/', "total", "nan", "é", "\r", "sep=", "1e999", "2024"]
PIECES += ["00", "0x1", "state", "All", "0.5", "# "]
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "column": st.sampled_from([1, 2, "a"]),
        "label": st.sampled_from([1, "none"]),
        "header": st.booleans(),
        "skip_rows": st.just(1),
        "delimiter": st.sampled_from([",", "space"]),
        "empty": st.sampled_from(["zero", "skip"]),
        "total": st.just("skip"),
        "row": st.sampled_from([0, 1, "a", "0,1"]),
        "keys": st.just("bits"),
    },
)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::qprob.InputWarning")
@settings(max_examples=600)
@given(
    st.lists(st.sampled_from(PIECES), max_size=20).map("".join) | st.binary(max_size=20),
    st.just({}) | OPTIONS,
)
def test_any_file_is_a_distribution_or_is_refused(load, content, options):
    with contextlib.suppress(QProbError):
        assert sum(load(content, **options).values()) == approx(1)
