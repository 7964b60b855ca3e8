"""Damaged tables give cells or a DataError, never another exception or a hang.

Set BAREME_FUZZ_SECONDS to go on for longer, and BAREME_FUZZ_SEED to take another path.
"""

import gzip
import io
import zipfile
from contextlib import suppress
from datetime import date, datetime, time, timedelta

import pyarrow as pa
import pyarrow.parquet as parquet
import xlsxwriter
from fuzzing import mutated, rounds
from tables import cell, declared, saved

from bareme.base.diagnostics import DataError
from bareme.portfolio.reading import ReadOptions, open_table
from bareme.portfolio.reading.formats import decoding
from bareme.portfolio.writing import table_writer

CELLS = [
    "", " ", "0", "12", "-3.5", "0,435", "1,234", "1.234", "1 234,50 €", "35 %", "1e3", "1e400",
    "NA", ".", "oui", "2026-01-13", "03/04/26", "13/04/2026 00:00", "29FEB2024", "46035", "Isère",
    '"a;b"', '"a\nb"', '""', "=1+1", "9" * 19, "0." + "3" * 30, "-", "+.5", "\xa0",
]  # fmt: skip
PIECES = [each.encode() for each in [*CELLS, *'",;\t|\r\n\0\x1a\ufeff', "sep=;\n"]]
PIECES += [b"\xe9", b"\x81", b"\xff\xfe"]
OPTIONS = [{}] * 8 + [
    {"decimal": ","}, {"decimal": ".", "date_format": "ymd"}, {"separator": "space"},
    {"date_format": "sas"}, {"encoding": "utf-16"}, {"encoding": "utf-8"}, {"sheet": 1},
]  # fmt: skip
KINDS = ["number", "integer", "text", "date", "boolean"]
TYPED = [1.5, 7, True, None, "1,5", date(2026, 1, 13), datetime(2026, 1, 13, 10), time(3),
         timedelta(2), 1e300]  # fmt: skip


def text_file(draw):
    separator, end = draw.choice(",;\t|"), draw.choice(["\n", "\r\n", "\r"])
    names = "abc"[: draw.randint(1, 3)]
    pools = [draw.sample(CELLS, draw.randint(1, 4)) for _ in names]
    rows = [names, *([draw.choice(pool) for pool in pools] for _ in range(draw.randint(0, 8)))]
    text = "".join(separator.join(row) + end for row in rows)
    data = mutated(draw, text.encode(draw.choice(["utf-8", "utf-8", "cp1252", "utf-16"])), PIECES)
    return mutated(draw, gzip.compress(data, mtime=0), PIECES) if draw.random() < 0.1 else data


def parquet_file(draw):
    file = io.BytesIO()
    parquet.write_table(pa.table({name: [draw.choice(TYPED), None] for name in "abc"}), file)
    return mutated(draw, file.getvalue(), PIECES)


def workbook_file(draw):
    file, damaged = io.BytesIO(), io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True, "default_date_format": "d/m/yy"}) as book:
        sheet = book.add_worksheet()
        for row in range(4):
            sheet.write_row(row, 0, draw.choices(TYPED + CELLS, k=3) if row else "abc")
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(damaged, "w") as new:
        target = draw.choice([*old.namelist(), *["xl/worksheets/sheet1.xml"] * 9])
        for name in old.namelist():
            content = old.read(name)
            new.writestr(name, mutated(draw, content, PIECES) if name == target else content)
    return mutated(draw, damaged.getvalue(), PIECES) if draw.random() < 0.2 else damaged.getvalue()


def outcome(path, inputs, options, output=None):
    """Every row's number and cells, or None where the table is refused."""
    with suppress(DataError):
        source = open_table(path, options)
        chunk = source.read(inputs, keep=output is not None)
        if output:
            with table_writer(output, like=source) as writer:
                writer.write(chunk.original)
        kinds = {each.name: each.type.kind for each in inputs}
        return [
            (
                chunk.row_number(row),
                [str(cell(column, row, kinds[name])) for name, column in chunk.columns.items()],
            )
            for row in range(chunk.size)
        ]
    return None


def test_damaged_tables(tmp_path, monkeypatch):
    read = 0
    for draw in rounds(400):
        make = draw.choices([text_file, parquet_file, workbook_file], [12, 1, 1])[0]
        path = saved(tmp_path, make(draw))
        inputs = declared(**{name: draw.choice(KINDS) for name in draw.sample("abc", 2)})
        options = ReadOptions(**draw.choice(OPTIONS))
        output = tmp_path / draw.choices(["o.csv", "o.parquet", "o.xlsx"], [20, 2, 1])[0]
        whole = outcome(path, inputs, options)
        # Writing may be refused where reading is not, but must not crash or change the rows.
        assert outcome(path, inputs, options, output) in (whole, None)
        read += bool(whole)
        # Where the blocks are cut must not change what is read.
        with monkeypatch.context() as patch:
            patch.setattr(decoding, "BLOCK_BYTES", draw.randint(1, 40))
            pieces = outcome(path, inputs, options)
        assert whole == pieces, path.read_bytes()
    assert read > 50
