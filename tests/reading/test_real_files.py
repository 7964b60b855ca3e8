"""What actuaries' files really hold gives the right value, or an error that names the cause."""

import gzip
import io
import random
import re
import struct
import subprocess
import zipfile
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as parquet
import pytest
import xlsxwriter
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from tables import read, saved

import bareme
from bareme.base.diagnostics import DataError
from bareme.portfolio.reading import open_table
from bareme.portfolio.writing import table_writer
from bareme.runtime.model import Type
from support import program, tariff


def column(cells, kind, **options):
    return read({"x": cells}, {"x": kind}, **options)["x"]


def failed(cells):
    return [str(cell) if isinstance(cell, ValueError) else cell for cell in cells]


def rezipped(path, change):
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            new.writestr(name, change(content) if "worksheets/" in name else content)
    return path


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A sheet for each trap."""
    path = tmp_path_factory.mktemp("books") / "book.xlsx"
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("errors")
        sheet.write_row(0, 0, ["id", "crm", "zone"])
        sheet.write_row(1, 0, ["a", 0.5, "A"])
        sheet.write(2, 0, "b")
        sheet.write_formula(2, 1, "=1/0", None, "#DIV/0!")
        sheet.write_formula(2, 2, "=NA()", None, "#N/A")
        sheet = book.add_worksheet("merged")
        sheet.write_row(0, 0, ["id", "zone", "code", "cost", "left", "right"])
        sheet.write_column(1, 0, ["a", "b"])
        for position, value in enumerate(["B", 2, 300], 1):
            sheet.merge_range(1, position, 2, position, value)
        sheet.merge_range(1, 4, 1, 5, "wide")
        sheet = book.add_worksheet("codes")
        sheet.write_row(0, 0, ["postcode", "n"])
        sheet.write_column(1, 0, [6100, 75001], book.add_format({"num_format": "00000"}))
        sheet.write_column(1, 1, [6100, 75001])
        sheet = book.add_worksheet("filtered")
        for row, cells in enumerate([["id", "base"], ["a", 500], ["b", 400], ["c", 300]]):
            sheet.write_row(row, 0, cells)
        sheet.write_row(4, 0, ["Total", 800])
        sheet.set_row(2, options={"hidden": True})
    return path


@pytest.fixture(scope="module", params=["xlsx", "xls", "ods", "prefixed", "no references"])
def book(request, original):
    if request.param in ("xls", "ods"):
        profile = f"-env:UserInstallation={(original.parent / 'profile').as_uri()}"
        command = [program("soffice"), profile, "--headless", "--convert-to", request.param]
        subprocess.run([*command, original], cwd=original.parent, check=True, capture_output=True)
        return original.with_suffix(f".{request.param}")
    changes = {
        "xlsx": lambda xml: re.sub(rb'(r="\w+") (t="e")', rb"\2 \1", xml),
        "prefixed": lambda xml: re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(
            b"xmlns=", b"xmlns:x="
        ),
        "no references": lambda xml: re.sub(rb' r="\w+"', b"", xml),
    }
    copy = saved(original.parent, original.read_bytes(), f"{request.param}.xlsx")
    return rezipped(copy, changes[request.param])


def test_error_cells_are_errors_of_their_rows(book):
    cells = read(book, {"crm": "number", "zone": "text"}, sheet="errors")
    assert failed(cells["crm"]) == [0.5, '"#DIV/0!" is not a number']
    assert cells["zone"][0] == "A" and '"#N/A" is a spreadsheet\'s error' in str(cells["zone"][1])


def test_merged_cells(book):
    kinds = {"zone": "text", "code": "text", "cost": "number", "left": "text", "right": "text"}
    cells = read(book, kinds, sheet="merged")
    assert (cells["zone"], cells["code"], cells["left"]) == (["B"] * 2, ["2"] * 2, ["wide", None])
    assert cells["cost"][0] == 300 and "may be their sum" in str(cells["cost"][1])
    assert "merged across" in str(cells["right"][0])


def test_a_code_keeps_the_zeros_that_its_format_shows(book):
    cells = read(book, {"postcode": "text", "n": "text"}, sheet="codes")
    assert cells == {"postcode": ["06100", "75001"], "n": ["6100", "75001"]}
    assert read(book, {"postcode": "integer"}, sheet="codes") == {"postcode": [6100, 75001]}


def test_the_total_of_a_filtered_sheet(book):
    assert read(book, {"base": "number"}, sheet="filtered") == {"base": [500, 400, 300]}


@pytest.mark.parametrize("error", ["#N/A", "#REF!", "#VALEUR!", "#NOM?", "Err:502", "#######"])
def test_an_error_saved_as_text_is_no_level(tmp_path, error):
    rates = tariff(
        "inputs {\nzone: text\n}\ntable f by zone {\nA: 100\notherwise: 200\n}\npremium = f\n"
    )
    for table in (saved(tmp_path, f"zone\nA\n{error}\n#12\n"), {"zone": ["A", error, "#12"]}):
        with pytest.warns(bareme.BaremeWarning, match="spreadsheet's error"):
            result = bareme.rate(rates, table, keep_going=True)
        assert list(result.status) == ["rated", "error", "rated"]
    assert column([error], Type(kind="text", levels=(error,))) == [error]


def binary_book(path):
    """An .xlsb workbook, record by record, since no free program writes one."""

    def records(*pairs):
        kinds = [bytes([k] if k < 128 else [k & 127 | 128, k >> 7]) for k, _ in pairs]
        return b"".join(k + bytes([len(x)]) + x for k, (_, x) in zip(kinds, pairs, strict=True))

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def cell(kind, column, data, style=0):
        return kind, struct.pack("<II", column, style) + data

    def links(kind, target):
        site = "http://schemas.openxmlformats.org"
        return (
            f'<Relationships xmlns="{site}/package/2006/relationships"><Relationship Id="rId1" '
            f'Type="{site}/officeDocument/2006/relationships/{kind}" Target="{target}"/>'
            "</Relationships>"
        )

    rows = [
        [cell(6, at, wide(name)) for at, name in enumerate(["crm", "code", "zone"])],
        [cell(5, 0, struct.pack("<d", 0.5)), cell(5, 1, struct.pack("<d", 6100), 1),
         cell(6, 2, wide("B"))],
        [cell(11, 0, b"\x07" + bytes(10)), cell(3, 1, b"\x2a")],
    ]  # fmt: skip
    cells = [x for at, row in enumerate(rows) for x in [(0, struct.pack("<I13x", at)), *row]]
    one, end = struct.pack("<I", 1), b""
    members = {
        "_rels/.rels": links("officeDocument", "xl/workbook.bin"),
        "xl/_rels/workbook.bin.rels": links("worksheet", "worksheets/sheet1.bin"),
        "xl/workbook.bin": records(
            (131, end), (143, end), (156, bytes(4) + one + wide("rId1") + wide("S")), (144, end),
            (157, bytes(26)), (132, end),
        ),
        "xl/styles.bin": records(
            (615, one), (44, b"\xa4\0" + wide("00000")), (616, end), (617, struct.pack("<I", 2)),
            (47, bytes(16)), (47, b"\0\0\xa4\0" + bytes(12)), (618, end),
        ),
        "xl/worksheets/sheet1.bin": records(
            (129, end), (148, struct.pack("<4I", 0, 2, 0, 2)), (145, end), *cells, (146, end),
            (177, one), (176, struct.pack("<4I", 1, 2, 2, 2)), (178, end), (130, end),
        ),
    }  # fmt: skip
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_a_binary_workbook(tmp_path):
    cells = read(
        binary_book(tmp_path / "p.xlsb"), {"crm": "number", "code": "text", "zone": "text"}
    )
    assert failed(cells["crm"]) == [0.5, '"#DIV/0!" is not a number']
    assert cells["code"][0] == "06100" and '"#N/A" is a spreadsheet' in str(cells["code"][1])
    assert cells["zone"] == ["B", "B"]


def test_nuls_that_pad_a_field(tmp_path):
    path = saved(tmp_path, "zone;n\nA\0\0;1\0\n\0\0\0;２\n")
    assert read(path, {"zone": "text", "n": "integer"}) == {"zone": ["A", None], "n": [1, 2]}


def test_placeholder_zeros_are_not_results(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["never", "given"])
        for row, result in enumerate([0, 2], 1):
            sheet.write_formula(row, 0, "=1.25*1")
            sheet.write_formula(row, 1, f"={result}", None, result)
    cells = read(tmp_path / "book.xlsx", {"never": "number", "given": "number"})
    assert cells["given"] == [0, 2]
    assert ["never calculated" in str(cell) for cell in cells["never"]] == [True, True]


def test_day_numbers_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["late", "early"])
    book.active.append([40360, 19906])
    book.epoch = CALENDAR_MAC_1904
    book.save(path := tmp_path / "book.xlsx")
    assert read(path, {"late": "date"}) == {"late": [date(2014, 7, 2)]}
    assert read(path, {"early": "date"}, date_format="sas") == {"early": [date(2014, 7, 2)]}
    with pytest.raises(DataError, match="--date-format sas"):
        read(path, {"early": "date"})


def test_an_archive_whose_two_headers_differ_by_a_time(tmp_path, original):
    content = bytearray(original.read_bytes())
    for member in zipfile.ZipFile(original).infolist():
        content[member.header_offset + 10] ^= 1
    assert read(saved(tmp_path, bytes(content)), {"n": "integer"}, sheet="codes")["n"][0] == 6100


def test_a_password_is_named(tmp_path):
    locked = (
        b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(1016) + "EncryptedPackage".encode("utf-16-le")
    )
    with pytest.raises(DataError, match="has a password"):
        open_table(saved(tmp_path, locked))


def test_accounting_and_indian_numbers():
    cells = [" -   € ", " $-   ", " $(12.00)", "(12.50) €", "12,34,567.50", "₹1,00,000", ".A", "._"]
    assert column(cells, "number") == [0, 0, -12, -12.5, 1234567.5, 100000, None, None]
    assert column([" -   ", " - FCFA ", "1 200 MAD"], "number") == [0, 0, 1200]
    assert all(
        isinstance(x, ValueError) for x in column(["-", " - ", "1,23,45", "$(-1)"], "number")
    )


def test_a_month_is_its_first_day():
    cells = ["2026-03", "03/2026", "mars 2026", "MAR2026", "2026M03", "2026-3", "202603", "mars-26"]
    assert column(cells, "date") == [date(2026, 3, 1)] * len(cells)
    assert "--date-format" in str(column(["201203"], "date")[0])
    assert column(["201203"], "date", date_format="AAAAMM") == [date(2012, 3, 1)]


def test_a_time_of_day_never_moves_the_day():
    draw = random.Random(1)
    moments = [
        datetime(draw.randint(1930, 2029), 1, 13, draw.randrange(24), draw.randrange(60))
        for _ in range(100)
    ]
    days = [moment.date() for moment in moments]
    assert column(moments, "date") == days
    for pattern in ("%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p"):
        assert column([moment.strftime(pattern) for moment in moments], "date") == days


def test_periods_and_bands(tmp_path):
    frame = pd.DataFrame(
        {
            "year": pd.PeriodIndex(["2024", "2025", None], freq="Y"),
            "month": pd.PeriodIndex(["2024-03", "2025-01", None], freq="M"),
            "band": pd.cut([20, 40, 5], [17, 25, 99]),
            "full": pd.cut([20, 40, 20], [17, 25, 99], right=False),
        }
    )
    kinds = {"year": "integer", "month": "date", "band": "text", "full": "text"}
    expected = {
        "year": [2024, 2025, None],
        "month": [date(2024, 3, 1), date(2025, 1, 1), None],
        "band": ["(17, 25]", "(25, 99]", None],
        "full": ["[17, 25)", "[25, 99)", "[17, 25)"],
    }
    assert read(frame, kinds) == read(pa.table(frame), kinds) == expected
    frame[["year", "month"]].to_parquet(tmp_path / "p.parquet")
    assert read(tmp_path / "p.parquet", kinds) == {x: expected[x] for x in ("year", "month")}


def test_totals_that_cannot_be_left_out_are_refused(tmp_path):
    frame = pd.DataFrame({"id": ["a", "b", "Total"], "base": [500, 400, 900]})
    frame.to_parquet(tmp_path / "p.parquet")
    indexed = frame.set_index("id").rename_axis(None)
    for table in (frame, indexed, pa.table(frame), frame.to_dict("list"), tmp_path / "p.parquet"):
        with pytest.raises(DataError, match="last row holds totals"):
            read(table, {"id": "text", "base": "number"})


def test_a_folder_of_parquet_parts(tmp_path):
    for name, ages in {"zone=B/part-0": [3.5], "zone=A/part-10": [2], "zone=A/part-2": [1]}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        parquet.write_table(pa.table({"age": ages}), tmp_path / name)
    (tmp_path / "_SUCCESS").touch()
    assert read(tmp_path, {"zone": "text"}) == {"zone": ["A", "A", "B"]}
    whole = open_table(tmp_path).read([], keep=True).original
    assert whole.to_pydict() == {"age": [1, 2, 3.5], "zone": ["A", "A", "B"]}
    parquet.write_table(pa.table({"other": [1]}), tmp_path / "zone=B/part-1")
    with pytest.raises(DataError, match=r"columns differ.*age, other"):
        open_table(tmp_path)
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(DataError, match="Delta"):
        open_table(tmp_path)


def test_a_sas_data_set(tmp_path):
    """The sample holds three invented rows, written by ReadStat; its last `prime` is `.A`."""
    content = gzip.decompress(Path(__file__).with_name("policies.sas7bdat.gz").read_bytes())
    kinds = {"region": "text", "prime": "number", "start": "date"}
    assert read(saved(tmp_path, content), kinds) == {
        "region": ["Rhône", "Ain", None],
        "prime": [0.5, Fraction("12.25"), None],
        "start": [date(2014, 7, 2), date(1960, 1, 1), None],
    }
    with pytest.raises(DataError, match="truncated"):
        open_table(saved(tmp_path, content[:-3000]))


def written(path, table):
    with table_writer(path) as writer:
        writer.write(pa.table(table))
    return path


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_long_keys_and_the_end_of_time_are_written_whole(tmp_path, name):
    keys = [202600000000000011, 202600000000000012]
    end = pa.array([253402300799, 0], pa.timestamp("s", "+01:00"))
    table = {"id": pa.array(map(Decimal, keys), pa.decimal128(38, 2)), "end": end}
    cells = read(written(tmp_path / name, table), {"id": "integer", "end": "text"})
    assert cells["id"] == keys and cells["end"][0] == "9999-12-31 23:59:59Z"


def test_a_csv_file_never_starts_with_id(tmp_path):
    path = written(tmp_path / "out.csv", {"IDpol": [1], "ID": [2]})
    assert path.read_bytes() == b'"IDpol",ID\n1,2\n'


ZONES = 'inputs {\nzone: text\n}\ntable f by zone {\n"1-3": 100\n"7-35": 150\notherwise: 200\n}\n'


def test_a_band_that_excel_made_a_date_does_not_take_otherwise():
    dates = ["2026-03-01", "2026-01-03", "01/03/2026", "01-mars", "3-Jan", "juil-35", "1935-07-01"]
    with pytest.warns(bareme.BaremeWarning):
        result = bareme.rate(
            tariff(ZONES + "premium = f\n"), {"zone": [*dates, "2026-05-04"]}, keep_going=True
        )
    assert list(result.status) == ["error"] * len(dates) + ["rated"]
    assert all("takes such a band for a date" in reason for reason in result.reason[:-1])


@pytest.mark.parametrize("page", ["cp850", "mac-roman"])
@pytest.mark.parametrize("word", ["Rhône", "Besançon", "Nîmes", "Châlons", "Isère"])
def test_another_code_page_is_never_taken_for_windows(tmp_path, page, word):
    path = saved(tmp_path, f"id;zone\n1;{word}\n".encode(page))
    with pytest.raises(DataError, match="--encoding"):
        read(path, {"zone": "text"})
    assert read(path, {"zone": "text"}, encoding=page) == {"zone": [word]}


def test_a_table_file_goes_by_the_same_rules(tmp_path):
    body = 'inputs {\nzone: text\n}\ntable f by zone from "z.csv"\npremium = f\n'
    saved(tmp_path, "zone;f\nA;100\nB;50\nTotal;150\n(2 rows)\n", "z.csv")
    with pytest.raises(DataError, match="Total"):
        bareme.quote(tariff(body, folder=tmp_path), zone="Total")
    saved(tmp_path, "zone;f\nA;100\n#REF!;50\n", "z.csv")
    with pytest.raises(bareme.TariffError, match=r"row 3.*spreadsheet's error"):
        tariff(body, folder=tmp_path)


def test_a_hint_lists_the_columns_of_the_file_at_fault():
    inputs = "inputs {\npolicy: text\nyear: integer\nfaults: integer\ncost: number\n}\n"
    inputs += "experience {\npolicy: policy\nperiod: year\ncost: cost\nexposure: 1\n}\n"
    policies = {"policy": ["A"], "year": [2025], "own": [1]}
    other = {"policy": ["A"], "year": [2025], "theirs": [1]}
    rule = "bonus_malus crm {\nmethod: coefficient\nclaims: faults\nbonus: 5%\nmalus: 25%\n}\n"
    with pytest.raises(DataError, match="its columns are policy, year, theirs"):
        bareme.rate(tariff(inputs + rule + "premium = crm\n"), policies, history=other)
    model = "glm g {\npredicts: pure_premium\nfamily: marginal_totals\n}\n"
    with pytest.raises(DataError, match="theirs; those of the policies are policy, year, own"):
        bareme.fit(tariff(inputs + model), policies, claims=other)
