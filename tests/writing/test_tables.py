"""Results as CSV, Parquet and Excel."""

import codecs
import csv
import gzip
import random
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as parquet
import pytest
from tables import declared, saved

from bareme.base.diagnostics import DataError, UsageError
from bareme.portfolio.reading import open_table
from bareme.portfolio.writing import delimited, table_writer, workbook

RESULTS = pa.table(
    {
        "premium": [1204.5, -0.07, None],
        "factor": [0.1, 2.0, float("nan")],
        "status": pa.array(["rated", "a;b", None]).dictionary_encode(),
    }
)
FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "{=1}", "<r><t>x</t></r>", "http://a.b"]


def written(path, *tables, **options):
    with table_writer(path, places={"premium": 2}, **options) as writer:
        for table in tables:
            writer.write(table)
    return path


@pytest.mark.parametrize(
    ("like", "name", "expected"),
    [
        ("a,b\n1,2\n", "o.csv", "premium,factor,status\n1204.50,0.1,rated\n-0.07,2,a;b\n,,\n"),
        ("a;b\n1;2\n", "o.csv", 'premium;factor;status\n1204,50;0,1;rated\n-0,07;2;"a;b"\n;;\n'),
        ("a;b\n1;2.5\n", "o.CSV", "premium;factor;status\n1204.50;0.1;rated\n"),
        ('a,b\n1,"2,5"\n', "o.csv", 'premium,factor,status\n"1204,50","0,1",rated\n'),
        ("a;b\n1;2,5\n", "o.tsv", "premium\tfactor\tstatus\n1204,50\t0,1\trated\n"),
    ],
)
def test_csv_follows_the_input(tmp_path, like, name, expected):
    path = written(tmp_path / name, RESULTS, like=open_table(saved(tmp_path, like)))
    assert path.read_bytes().decode().startswith(expected)


@pytest.mark.parametrize("name", ["o.csv", "o.csv.gz"])
def test_a_byte_order_mark_only_where_there_is_an_accent(tmp_path, monkeypatch, name):
    monkeypatch.setattr(delimited, "_MOVE_BYTES", 5)
    unpack = gzip.decompress if name.endswith("gz") else bytes
    plain, accented = pa.table({"zone": ["Ain"] * 3}), pa.table({"zone": ["Isère"]})
    start = b"zone\nAin\nAin\nAin\n"
    assert unpack(written(tmp_path / name, plain).read_bytes()) == start
    marked = unpack(written(tmp_path / name, plain, accented).read_bytes())
    assert marked == codecs.BOM_UTF8 + start + "Isère\n".encode()


def test_standard_output_is_whole_or_nothing(capsysbinary):
    with pytest.raises(KeyError), table_writer(None) as writer:
        writer.write(RESULTS)
        raise KeyError
    written(None, pa.table({"zone": ["Isère"]}))
    assert capsysbinary.readouterr().out == "zone\nIsère\n".encode()


def test_csv_formulas_stay_text_and_negative_numbers_stay_numbers(tmp_path):
    harmless = ["-12.5", "-1 234,50 €", "+3", "-1e-3", "-", "a=b", ""]
    table = pa.table({"=x": [*FORMULAS[:5], *harmless], "n": range(-12, 0)})
    with written(tmp_path / "o.csv", table).open(encoding="utf-8-sig", newline="") as file:
        texts, numbers = zip(*csv.reader(file), strict=True)
    assert list(texts) == ["'=x", *(f"'{text}" for text in FORMULAS[:5]), *harmless]
    assert numbers[1] == "-12"


def test_the_csv_module_reads_back_any_text_and_amount(tmp_path):
    draw = random.Random(2)
    texts = ["".join(draw.choices('a é,;"\n', k=draw.randint(0, 6))) for _ in range(500)]
    cents = [draw.randint(-(10**size), 10**size) for size in draw.choices(range(14), k=500)]
    table = pa.table({"text": texts, "premium": [each / 100 for each in cents]})
    path = written(tmp_path / "o.csv", table.slice(0, 77), table.slice(77))
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))[1:]
    assert rows == [
        [text, str(Decimal(each).scaleb(-2))] for text, each in zip(texts, cents, strict=True)
    ]


def test_a_premium_with_more_decimals_than_asked_is_not_cut(tmp_path):
    path = written(tmp_path / "o.csv", pa.table({"premium": [1.005, 2.5, 1e20]}))
    assert path.read_text().split() == ["premium", "1.005", "2.50", "1e+20"]


def test_csv_of_other_types(tmp_path):
    row = {"d": date(2026, 1, 2), "t": datetime(2026, 1, 2), "b": True, "m": Decimal("1.50"),
           "l": [1, 2], "n": None}  # fmt: skip
    path = written(tmp_path / "o.csv", pa.Table.from_pylist([row]))
    assert path.read_text().splitlines()[1] == '2026-01-02,2026-01-02,true,1.50,"[1, 2]",'


def test_parquet(tmp_path):
    table = RESULTS.drop_columns("factor")
    path = written(tmp_path / "o.parquet", table, table)
    assert parquet.read_table(path).to_pylist() == table.to_pylist() * 2


def test_excel_cells_are_typed(tmp_path):
    content = (
        "id;zip;code;value;start;other;ok\n1;01000;7;1 234,5;13/01/2026;-2,5;oui\n2;75001;8;?;;3;\n"
    )
    source = open_table(saved(tmp_path, content))
    inputs = declared(code="text", value="number", start="date", ok="boolean")
    table = source.read(inputs, keep=True).original.append_column("premium", [[10.5, None]])
    sheet = openpyxl.load_workbook(written(tmp_path / "o.xlsx", table, like=source)).active
    assert list(sheet.values)[1:] == [
        (1, "01000", "7", 1234.5, datetime(2026, 1, 13), -2.5, True, 10.5),
        (2, "75001", "8", "?", None, 3, None, None),
    ]
    assert sheet["H2"].number_format == "#,##0.00"


def test_excel_texts_stay_texts(tmp_path):
    table = pa.table({"=x": FORMULAS, "id": [2**60] * len(FORMULAS)})
    sheet = openpyxl.load_workbook(written(tmp_path / "o.xlsx", table)).active
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [
        (text, "s") for text in ["=x", *FORMULAS]
    ]
    assert sheet["B2"].value == str(2**60)


def test_excel_refuses_too_many_rows_before_it_starts(tmp_path):
    source = open_table(saved(tmp_path, "a,b\n" + "1,2\n" * workbook.SHEET_ROWS))
    with (
        pytest.raises(DataError, match="1,048,576"),
        table_writer(tmp_path / "o.xlsx", like=source),
    ):
        pytest.fail("it started")
    written(tmp_path / "most.xlsx", RESULTS, rows=workbook.SHEET_ROWS - 1)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["most.xlsx", "table.csv"]


def test_an_unknown_extension_is_a_wrong_call(tmp_path):
    with pytest.raises(UsageError, match=r"\.xlsx"):
        written(tmp_path / "o.xls", RESULTS)


@pytest.mark.parametrize("places", [0, 2, 4])
def test_amounts_are_printed_as_python_prints_them(tmp_path, places):
    units = [0, 1, -1, 9, -10, 99, 100, -100, 12_345, -999_999_999_999]
    amounts = [unit / 10**places for unit in units]
    with table_writer(tmp_path / "out.csv", places={"x": places}) as writer:
        writer.write(pa.table({"x": [*amounts, None], "y": [1] * 11}))
    expected = ["x,y", *(f"{amount:.{places}f},1" for amount in amounts), ",1"]
    assert (tmp_path / "out.csv").read_text().splitlines() == expected
