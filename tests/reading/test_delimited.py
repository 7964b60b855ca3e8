"""CSV as it is really saved gives the clean result, or a message that names the cause."""

import csv
import gzip
import io
import random
import subprocess
import sys
import unicodedata
from fractions import Fraction

import pytest
from tables import declared, read, saved

from bareme.base.diagnostics import DataError
from bareme.base.texts import decode_text, encode_text
from bareme.portfolio.reading import ReadOptions, open_table
from bareme.runtime.model import Input, Type

CLEAN = "région,âge,prime\nRhône,30,0.5\nIsère,41,12.25\nAin,52,7\n"
FRENCH = CLEAN.replace(",", ";").replace(".", ",")
QUOTED = "".join('"' + '","'.join(row.split(",")) + '"\n' for row in CLEAN.split())
KINDS = {"région": "text", "âge": "integer", "prime": "number"}
CELLS = {"région": ["Rhône", "Isère", "Ain"], "âge": [30, 41, 52], "prime": [0.5, 12.25, 7]}

FORMS = {
    **{name: CLEAN.encode(name) for name in
       ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "Ctrl-Z": CLEAN + "\x1a",
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip of UTF-16": gzip.compress(FRENCH.encode("utf-16")),
    "semicolons": FRENCH,
    "tabs": FRENCH.replace(";", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "sep line": "sep=;\r\n" + FRENCH,
    "sep line after a BOM": "\ufeffsep=,\n" + CLEAN,
    "all quoted": QUOTED.replace(".", ","),
    "spaces before quotes": QUOTED.replace(",", ", ").replace(".", ","),
    "title": "Portefeuille, au 1er janvier\n\n" + FRENCH,
    "padded titles": "Portefeuille;;\nExtrait le;05/01/2026;\n;;\n" + FRENCH,
    "title of two lines": '"Portefeuille\nauto",,\n' + CLEAN,
    "comments": "# export\n# version 2\n" + CLEAN,
    "headers of groups": "Assuré;;Contrat\n" + FRENCH,
    "empty rows": "\n" + FRENCH.replace("\n", "\n\n;;\n"),
    "rows of spaces": FRENCH.replace("\n", "\n  \n ; ; \n"),
    "trailing empty columns": FRENCH.replace("\n", ";;\n"),
    "trailing separator on rows only": FRENCH.replace("\n", ";\n").replace("prime;", "prime"),
    "trailing separator on the header only": FRENCH.replace("prime", "prime;"),
    "leading empty column": "".join(f";{row}\n" for row in FRENCH.split()),
    "row labels": "".join(f"{rank or ''},{row}\n" for rank, row in enumerate(CLEAN.split())),
    "other headers": CLEAN.replace("région,âge,prime", " REGION ,Age\xa0,Prime"),
    "totals": FRENCH + "Total général;123;19,75\n;;\n",
    "one total": CLEAN + "TOTAL,,19.75\n",
    "totals of a fleet": FRENCH + "Total flotte;;19,75\n",
    "a sum and a mean": FRENCH + "Total;41;19,75\n",
    "totals, then means": FRENCH + "Total;123;19,75\n\nMoyenne;41;6,58\n",
    "totals, then a note": FRENCH + "TOTAL_GENERAL;123;19,75\n\nSource : SI;;\n",
    "a title with a comma": "Portefeuille, 2026\n\n" + FRENCH.replace(";7", ";7,0"),
    "psql's footer": CLEAN.replace(",", "|") + "(3 rows)\n",
    "French footer": FRENCH + "\n(3 ligne(s) affectée(s))\n",
    "sqlcmd": CLEAN.replace("prime\n", "prime\n------,---,-----\n")
        + "\n(3 rows affected)\n\nCompletion time: 2026-01-05T10:00:00\n",
    "Oracle's footer": CLEAN + "\n3 rows selected.\n",
    "R": '"région" "âge" "prime"\n"1" "Rhône" 30 0.5\n"2" "Isère" 41 12.25\n"5" "Ain" 52 7\n',
    "R, unquoted": "".join(f"{n};" * bool(n) + f"{x}\n" for n, x in enumerate(FRENCH.split())),
    "R, last column empty": '"âge";"prime";"région";"note"\n"1";30;0,5;"Rhône";\n'
        '"2";41;12,25;"Isère";\n"3";52;7;"Ain";\n',
    "quoted keys and a trailing separator": '"id";"âge";"prime";"région"\n"1";30;0,5;"Rhône";\n'
        '"2";41;12,25;"Isère";\n"3";52;7;"Ain";\n',
    "guarded cells": FRENCH.replace("Ain;52", '="Ain";"=""52"""'),
    "decomposed headers": CLEAN.replace("région", unicodedata.normalize("NFD", "région")),
}  # fmt: skip

FAULTS = {
    "empty": (b"", "the file is empty"),
    "only blanks": ("\ufeff\n \n;;\n", "the file is empty"),
    "repeated header": ("a,b,a \n1,2,3\n", r'row 1: .*"a" is repeated'),
    "headers alike": ("Prime,PRIME\n1,2\n", 'several columns could be "prime"'),
    "header again": (CLEAN + CLEAN, "row 5: .*header is repeated"),
    "header again, with its BOM": (2 * ("\ufeff" + CLEAN), "row 5: .*header is repeated"),
    "too many": (CLEAN + "\nAin,52,7,5\n", "row 6: .*too many cells: 4, where the header has 3"),
    "too many, first": ("a,b\n1,2,3\n4,5\n6,7\n", "row 2: .*too many cells"),
    "too many, all text": ("a,b\nx,y\nu,v,w\np,q\n", "row 3: .*too many cells"),
    "too many, the last empty": (CLEAN + "Ain,52,7,\n", "row 5: .*too many cells"),
    "decimal commas unquoted": ("a,b\n1,2,5\n3,4,5\n", "row 2: .*too many cells"),
    "too few": ("Title\n" + CLEAN + "Ain,52\n", "row 6: .*too few cells: 2"),
    "too few, first": ("a,b,c\n1\n4,5,6\n", "row 2: .*too few cells"),
    "open quote": (CLEAN + '"Ain,52,7\nAin,52,7\n', "row 5: .*never closed"),
    "open quote after a space": (CLEAN + 'Ain,52, "7\nAin,52,7\n', "row 5: .*never closed"),
    "quote closed by another": (CLEAN + '"Ain,52,7\n"Ain",52,7\n', "row 5: .*never closed"),
    "truncated gzip": (gzip.compress(CLEAN.encode())[:-9], "gzip file is truncated"),
    "damaged gzip": (gzip.compress(CLEAN.encode())[:-8] + b"\0" * 8, "gzip file is damaged"),
    "truncated UTF-16": (CLEAN.encode("utf-16")[:-1], "--encoding"),
    "two encodings": (CLEAN.encode() + "Rhône,1,2\n".encode("cp1252"), "(?s)row 5: .*--encoding"),
    "two encodings, reversed": (CLEAN.encode("cp1252") + "Rhône,1,2\n".encode(), "--encoding"),
    "DOS": (CLEAN.encode("cp850"), "--encoding"),
    "Mac": (CLEAN.encode("mac-roman"), "--encoding"),
    "mainframe": (CLEAN.encode("cp500"), "--encoding"),
    "two separators": ("a,b;c\n1,2;3\n", "--separator"),
    "a picture": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    "a web page": ("<html><table>", "a web page"),
    "a web page with a BOM": ("\ufeff\n<HTML><body>", "a web page"),
    "a bare table in UTF-16": ("<table border=1>\n<tr>".encode("utf-16"), "a web page"),
    "a sum beside something else": (CLEAN + "Total,123,8", "row 5: .*looks like a row of totals"),
    "the total of a filter": (CLEAN + "Total,82,", "row 5: .*looks like a row of totals"),
    "pandas' margins": (CLEAN + "All,123,19.75", "row 5: .*looks like a row of totals"),
    "means alone": (CLEAN + "Moyenne,41,6.58", "row 5: .*looks like a row of totals"),
    "the total of one row": ("z,prime\na,500\nTotal,500\n", "row 3: .*looks like a row of totals"),
    "totals first": (
        CLEAN.replace("prime\n", "prime\nTotal,123,19.75\n"),
        "first row holds totals",
    ),
    "totals with no label": (CLEAN + ",123,19.75", "row 5: .*looks like a row of totals"),
    "subtotals": ("z,prime\na,1\na,2\nTotal a,3\nb,4\nb,7\nTotal b,11\nTotal,14\n", "subtotals"),
}


@pytest.mark.usefixtures("blocks")
class TestForms:
    @pytest.mark.parametrize("form", FORMS)
    def test_gives_the_clean_result(self, tmp_path, form):
        assert read(saved(tmp_path, FORMS[form], "export.dat"), KINDS) == CELLS

    @pytest.mark.parametrize("fault", FAULTS)
    def test_is_named(self, tmp_path, fault):
        content, message = FAULTS[fault]
        with pytest.raises(DataError, match=message) as caught:
            read(saved(tmp_path, content), KINDS)
        assert "table.csv" in str(caught.value)

    @pytest.mark.parametrize("encoding", ["cp850", "mac-roman", "cp500"])
    def test_encoding_flag(self, tmp_path, encoding):
        assert read(saved(tmp_path, CLEAN.encode(encoding)), KINDS, encoding=encoding) == CELLS

    def test_rows_are_numbered_as_in_a_spreadsheet(self, tmp_path):
        path = saved(tmp_path, 'sep=;\nTitle\n\na;b\n1;"x\ny"\n\n;\n2;z\n;w\n')
        chunk = open_table(path).read(declared(a="integer"))
        assert [chunk.row_number(row) for row in range(chunk.size)] == [4, 7, 8]

    def test_cells_come_back_as_the_csv_module_wrote_them(self, tmp_path):
        draw = random.Random(3)
        for _ in range(15):
            rows = [
                [
                    str(row),
                    *("".join(draw.choices('ab é,;"\n\r', k=draw.randint(0, 5))) for _ in "ab"),
                ]
                for row in range(12)
            ]
            text = io.StringIO()
            csv.writer(text, delimiter=draw.choice(",;\t")).writerows([["id", "a", "b"], *rows])
            table = open_table(saved(tmp_path, text.getvalue())).read([], keep=True).original
            assert [list(row.values()) for row in table.to_pylist()] == rows

    @pytest.mark.parametrize("last", ["Total,45,8", "Loire,123,19.75"])
    def test_a_row_is_left_out_only_if_both_named_and_summed_as_a_total(self, tmp_path, last):
        assert len(read(saved(tmp_path, CLEAN + last), KINDS)["âge"]) == 4

    def test_a_quote_inside_a_cell_is_a_letter(self, tmp_path):
        path = saved(tmp_path, 'id,wheel\n1,17"\n2,"a\nb"\n3,18" alloy\n')
        assert read(path, {"wheel": "text"}) == {"wheel": ['17"', "a\nb", '18" alloy']}


def test_separator_flag(tmp_path):
    assert read(saved(tmp_path, "a,b;c\n1,2;3\n"), {"c": "number"}, separator="semicolon") == {
        "c": [3]
    }


@pytest.mark.parametrize(
    ("content", "header"),
    [
        ("prime\n0,5\n1,25\n", ["prime"]),
        ("Title\n\nprime\n1\n2\n", ["prime"]),
        ("name\nDupont\nMartin, Paul\nDurand\n", ["name"]),
        ("zone;2025;2026\nA;1,5;2,5\n", ["zone", "2025", "2026"]),
        ("Rates\nzone;2025;2026\nA;1,5;2,5\n", ["zone", "2025", "2026"]),
        ("Exported;2026-01-05\nzone;rate\nA;1,5\n", ["zone", "rate"]),
        ("Exported;by Paul\n\nzone;rate\nA;1,5\n", ["zone", "rate"]),
        (",a,b\nx,y,z\nu,v,w\n", ["", "a", "b"]),
        (",a\nx,y\nu,v\n", ["", "a"]),
        ("a,b\n\nx,y\nu,v\n", ["a", "b"]),
        ("a,b,\nx,y,note\nu,v,\n", ["a", "b", ""]),
        ("id;prime (€, TTC);zone\n1;2,5;A\n", ["id", "prime (€, TTC)", "zone"]),
        ("Title\n\na,b,c\n", ["a", "b", "c"]),
        ("Title,,\na,b,c\n1,,\n2,,\n", ["a", "b", "c"]),
    ],
)
def test_finds_the_header(tmp_path, content, header):
    assert list(open_table(saved(tmp_path, content)).header) == header


def test_a_single_column_of_decimal_commas(tmp_path):
    assert read(saved(tmp_path, "x\n0,5\n1,25\n"), {"x": "number"}) == {"x": [0.5, 1.25]}


def test_a_header_alone_is_a_table_of_no_rows(tmp_path):
    assert read(saved(tmp_path, CLEAN.split()[0]), KINDS) == {name: [] for name in KINDS}


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_first_accent_on_row_500_000(tmp_path, encoding):
    content = "zone;x\n" + "Ain;1,234\n" * 499_998 + "Isère;0,5\n"
    source = open_table(saved(tmp_path, content.encode(encoding)))
    first, *_, last = source.chunks(declared(zone="text", x="number"))
    assert first.columns["x"].values[0] == float(Fraction("1.234"))
    assert last.columns["zone"].levels[-1] == "Isère"
    assert (last.row_number(last.size - 1), last.progress) == (500_000, 1)


def test_inputs_are_found_by_header_then_by_name(tmp_path):
    number = Type(kind="number")
    inputs = [
        Input(name="age", type=number, column="DrivAge"),
        Input(name="power", type=number, column="VehPower"),
        Input(name="zone", type=number, column="Area"),
        Input(name="area", type=number, column="Surface"),
        Input(name="absent", type=number),
    ]
    source = open_table(saved(tmp_path, "age,DRIVAGE,Power,Area\n1,2,3,4\n"))
    assert source.locate(inputs) == {"age": "DRIVAGE", "power": "Power", "zone": "Area"}


def test_headers_that_differ_only_in_case_are_told_apart_by_it(tmp_path):
    assert read(saved(tmp_path, "a,A\n1,2\n"), {"a": "integer", "A": "integer"}) == {
        "a": [1],
        "A": [2],
    }


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    saved(tmp_path, CLEAN, "policies.csv")
    with pytest.raises(DataError, match=r"(?s)no such file.*policies\.csv"):
        open_table(tmp_path / "polices.csv", ReadOptions())
    with pytest.raises(DataError, match="folder"):
        open_table(tmp_path)


@pytest.mark.parametrize("name", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_tariff_text_goes_back_to_the_same_bytes(name):
    data = "# Barème “2026”\r\nx = 1 €\r".encode(name)
    text, encoding = decode_text(data)
    assert text == "# Barème “2026”\r\nx = 1 €\r"
    assert encode_text(text, encoding) == data


def test_any_bytes_go_back_to_the_same_bytes():
    draw = random.Random(5)
    for start in [b"", b"\xff\xfe", b"\xef\xbb\xbf"] * 50:
        data = start + draw.randbytes(draw.randint(0, 12))
        assert encode_text(*decode_text(data)) == data


def test_pandas_is_never_loaded(tmp_path):
    saved(tmp_path, "a;b;c;d\n1 234,5;=é;13/01/2026;oui\n\n2;;;\n")
    script = """if True:
        import sys
        from bareme.portfolio.reading import open_table
        from bareme.portfolio.writing import table_writer
        from bareme.runtime.model import Input, Type
        assert "pyarrow" not in sys.modules
        kinds = {"a": "number", "b": "text", "c": "date", "d": "boolean"}
        inputs = [Input(name=name, type=Type(kind=kind)) for name, kind in kinds.items()]
        for old, new in ("table.csv", "t.parquet"), ("t.parquet", "t.csv"):
            with table_writer(new) as writer:
                writer.write(open_table(old).read(inputs, keep=True).original)
        assert "pandas" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
