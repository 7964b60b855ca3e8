"""Workbooks, Parquet and frames, whose cells come with a type."""

import subprocess
from datetime import UTC, date, datetime
from decimal import Decimal
from fractions import Fraction

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as parquet
import pytest
import xlsxwriter
from tables import declared, read, saved

from bareme.base.diagnostics import DataError, UsageError
from bareme.portfolio.reading import open_table
from support import program

KINDS = {"code": "text", "rate": "number", "age": "integer", "start": "date", "garage": "boolean"}
CELLS = {
    "code": ["01000", "NA", None],
    "rate": [Fraction("1.234"), Fraction("0.1"), None],
    "age": [30, 41, None],
    "start": [date(2026, 4, 3), date(1950, 1, 1), None],
    "garage": [True, False, None],
}
ARROW = pa.table(
    {
        **CELLS,
        "code": pa.array(CELLS["code"]).dictionary_encode(),
        "rate": pa.array([Decimal("1.234"), Decimal("0.1"), None], pa.decimal128(20, 4)),
        "id": [1, 2, 3],
    }
)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("extension", ["xlsx", "xls", "ods"])
def test_workbooks(tmp_path, extension):
    rows = [[None, *row.values()] for row in ARROW.to_pylist()]
    table = [["Portfolio"], [], [None, *ARROW.column_names], rows[0], [], *rows[1:]]
    path = workbook(
        tmp_path / "book.xlsx", Notes=[["Read me"]], Données=table, Other=[["age", "b"], [7, 8]]
    )
    if extension != "xlsx":
        profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
        command = [program("soffice"), profile, "--headless", "--convert-to", extension, path]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        path = path.with_suffix(f".{extension}")
    assert read(path, KINDS) == read(path, KINDS, sheet="donnees") == CELLS
    assert read(path, KINDS, sheet="Other") == read(path, KINDS, sheet=3) == {"age": [7]}
    assert open_table(path).read([]).row_number(1) == 6
    with pytest.raises(DataError, match=r'(?s)no sheet "2027".*"Données"'):
        read(path, KINDS, sheet="2027")


def test_sheets_with_the_same_columns_need_the_flag(tmp_path):
    path = workbook(tmp_path / "book.xlsx", A=[["x", "y"], [1, 2]], B=[["x", "y"], [3, 4]])
    with pytest.raises(DataError, match="--sheet"):
        open_table(path)


def test_a_path_may_name_its_sheet(tmp_path):
    path = workbook(tmp_path / "a#1.xlsx", Polices=[["age"], [30]], Sinistres=[["age"], [41]])
    assert read(f"{path}#sinistres", KINDS, sheet="Polices") == {"age": [41]}
    assert open_table(f"{path}#2").path == path


def test_a_last_row_of_totals_is_left_out(tmp_path):
    rows = [["code", "rate"], ["a", 1.5], ["b", 2], ["Grand Total", 3.5]]
    source = open_table(workbook(tmp_path / "pivot.xlsx", Pivot=rows))
    assert source.row_count == 2
    assert read(source, KINDS) == {"code": ["a", "b"], "rate": [1.5, 2]}


def test_a_column_that_mixes_numbers_and_texts(tmp_path):
    rows = [["x", "code", "day"], [1.234, 1000, 46035], ["0,5", "2A", "13/01/2026"],
            [0.1 + 0.2, 1.5, datetime(2026, 1, 13)]]  # fmt: skip
    cells = read(
        workbook(tmp_path / "b.xlsx", A=rows), {"x": "number", "code": "text", "day": "date"}
    )
    assert cells["x"] == [Fraction("1.234"), Fraction("0.5"), Fraction("0.3")]
    assert cells["code"] == ["1000", "2A", "1.5"]
    assert cells["day"] == [date(2026, 1, 13)] * 3


def test_a_failed_formula_is_not_an_empty_cell(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["id", 1, 2, 3])
        sheet.write(0, 1, "x")
        for row, result in enumerate([2, "#DIV/0!", "#N/A"], 1):
            sheet.write_formula(row, 1, "=1/A1", None, result)
    good, failed, missing = read(tmp_path / "book.xlsx", {"x": "number"})["x"]
    assert (good, str(failed), missing) == (2, '"#DIV/0!" is not a number', None)
    path = workbook(tmp_path / "new.xlsx", A=[["x", "id"], ["=1+1", 1]])
    assert "UNCALCULATED" in str(read(path, {"x": "number"})["x"][0])


def test_a_label_merged_down_a_column_is_on_each_row(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["zone", "x"])
        sheet.merge_range(1, 0, 2, 0, "north")
        sheet.write_column(1, 1, [1, 2])
    assert read(tmp_path / "book.xlsx", {"zone": "text"}) == {"zone": ["north", "north"]}


def test_workbook_faults(tmp_path):
    for rows, message in [([], "empty"), ([["a", "a"], [1, 2]], "repeated"),
                          ([["a", "b"], [1, 2], ["a", "b"]], "row 3: .*repeated")]:  # fmt: skip
        with pytest.raises(DataError, match=message):
            open_table(workbook(tmp_path / "book.xlsx", A=rows))
    with pytest.raises(DataError, match="damaged"):
        open_table(saved(tmp_path, (tmp_path / "book.xlsx").read_bytes()[:-50]))


def test_parquet(tmp_path):
    parquet.write_table(ARROW, tmp_path / "table", row_group_size=2)
    assert read(tmp_path / "table", KINDS) == CELLS
    assert open_table(tmp_path / "table").read([]).size == 3
    with pytest.raises(DataError, match="damaged or truncated"):
        read(saved(tmp_path, (tmp_path / "table").read_bytes()[:-20]), KINDS)
    parquet.write_table(ARROW.slice(0, 0), tmp_path / "none")
    assert read(tmp_path / "none", KINDS) == {name: [] for name in KINDS}


NULLABLE = {"code": "category", "rate": "Float32", "age": "UInt8", "garage": "boolean",
            "start": "datetime64[ns]"}  # fmt: skip
FRAMES = {
    "arrow": lambda: ARROW,
    "arrow in pieces": lambda: pa.concat_tables([ARROW.slice(0, 1), ARROW.slice(1)]),
    "polars": lambda: pl.from_arrow(ARROW),
    "polars strings": lambda: pl.from_arrow(ARROW).cast(pl.String),
    "lists": ARROW.to_pydict,
    "pandas": ARROW.to_pandas,
    "pandas objects": lambda: pd.DataFrame(ARROW.to_pydict(), dtype=object),
    "pandas nullable": lambda: ARROW.to_pandas().astype({"rate": float}).astype(NULLABLE),
    "pandas on arrow": lambda: ARROW.to_pandas(types_mapper=pd.ArrowDtype),
    "pandas index": lambda: ARROW.to_pandas().set_index("code"),
}


@pytest.mark.parametrize("form", FRAMES)
def test_frames(form):
    assert read(FRAMES[form](), KINDS) == CELLS
    assert read(FRAMES[form](), {"age": "text"}) == {"age": ["30", "41", None]}


def test_stored_values_that_are_not_of_the_type():
    frame = pd.DataFrame(
        {
            "whole": [1.0, 1.5],
            "finite": [1.0, np.inf],
            "mixed": [1, True],
            "day": pd.to_datetime(["2026-01-01 00:00", "2026-01-01 10:00"]),
        }
    )
    cells = read(frame, {"whole": "integer", "finite": "number", "mixed": "number", "day": "date"})
    assert cells.pop("day") == [date(2026, 1, 1)] * 2
    assert [[isinstance(cell, ValueError) for cell in each] for each in cells.values()] == [
        [False, True]
    ] * 3


def test_stored_values_keep_every_digit_and_their_own_day():
    table = {
        "id": [2**60 + 1],
        "x": [Decimal("0.1000000000000000000001")],
        "day": pa.array([datetime(2025, 12, 31, 23, tzinfo=UTC)], pa.timestamp("s", "+01:00")),
    }
    assert read(table, {"id": "integer", "x": "number", "day": "date"}) == {
        "id": [2**60 + 1],
        "x": [Fraction("0.1000000000000000000001")],
        "day": [date(2026, 1, 1)],
    }


def test_a_category_that_no_row_uses_settles_nothing():
    frame = pd.DataFrame({"x": pd.Categorical(["0,5"], ["0,5", "0.5", "1,234"])})
    assert read(frame, {"x": "number"}) == {"x": [0.5]}


def test_a_long_frame_comes_in_chunks_without_a_copy():
    ages = np.arange(150_000, dtype=np.int32)
    frame = pd.DataFrame({"age": ages, "zone": np.where(ages < 100_000, "a", "b")})
    source, inputs = open_table(frame), declared(age="integer", zone="text")
    last = list(source.chunks(inputs))[-1]
    assert np.shares_memory(last.columns["age"].values, frame["age"].to_numpy())
    zones = source.read(inputs).columns["zone"]
    assert (np.array(zones.levels)[zones.values] == frame["zone"]).all()


def test_what_is_not_a_table():
    with pytest.raises(UsageError, match="int"):
        open_table(3)
