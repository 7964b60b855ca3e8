"""Past each limit there is a quick refusal that names it; at the limit, the input works."""

import gzip
import os

import openpyxl
import pytest
from tables import saved

from support import HEADER, call

full_size = pytest.mark.skipif(
    not os.environ.get("BAREME_FULL_SIZE"), reason="takes minutes: set BAREME_FULL_SIZE=1"
)
X = "inputs {\n  x: number\n}\n"


def write(folder, body):
    return saved(folder, HEADER + body + "\n", "t.tariff")


def refused(done, *words):
    assert done.returncode in (1, 2), done.stderr[-500:]
    assert all(word in done.stderr for word in ("limit", *words)), done.stderr[-500:]
    assert len(done.stderr) < 3000


def premium(done):
    assert done.returncode == 0, done.stderr[-500:]
    return done.stdout.splitlines()[1].split(",")[-3]


def test_a_tariff_file(tmp_path, capped):
    start = (HEADER + "premium = 12.34\n").encode()
    padding = (b"#" + b"." * 998 + b"\n") * 21_000
    saved(tmp_path, (start + padding)[: 20 << 20], "t.tariff")
    assert "12.34" in capped("quote", "t.tariff").stdout
    saved(tmp_path, (start + padding)[: (20 << 20) + 1], "t.tariff")
    refused(capped("check", "t.tariff"), "20 MB")
    refused(call("fmt", tmp_path / "t.tariff"), "20 MB")


NESTINGS = {
    "parentheses": lambda n: "(1 + " * n + "x" + ")" * n,
    "calls": lambda n: "max(1, " * n + "x + 99" + ")" * n,
    "signs": lambda n: "100 + 1 + " + "- " * n + "x",
    "conditions": lambda n: "if x > 0 then " * n + "100" + " else 0" * n,
}


@pytest.mark.parametrize("form", NESTINGS)
def test_nesting(tmp_path, form):
    path, policies = (
        write(tmp_path, f"{X}premium = {NESTINGS[form](99)}"),
        saved(tmp_path, "x\n1\n"),
    )
    assert premium(call("rate", path, policies)) == "100.00"
    assert "100" in call("quote", path, "x=1").stdout
    for command in (["fmt"], ["doc", "-o", tmp_path / "t.html"], ["diff", path]):
        assert call(*command, path).returncode == 0
    if os.name == "nt":
        refused(call("compile", path, "-o", tmp_path / "t.json"), "95")
        write(tmp_path, f"{X}premium = {NESTINGS[form](95)}")
    assert call("compile", path, "-o", tmp_path / "t.json").returncode == 0
    assert premium(call("rate", tmp_path / "t.json", policies)) == premium(
        call("rate", path, policies)
    )
    refused(call("check", write(tmp_path, f"{X}premium = {NESTINGS[form](101)}")), "100")


def test_far_too_much_nesting(tmp_path, capped):
    lines = (f"step_{name} = {make(4000)}" for name, make in NESTINGS.items())
    write(tmp_path, X + "\n".join(lines))
    done = capped("check", "t.tariff")
    refused(done, "100")
    assert done.stderr.count("limit") == len(NESTINGS)


def test_long_sums_and_chains_are_not_nesting(tmp_path, capped):
    steps = "".join(f"s{n + 1} = s{n} + 0.01\n" for n in range(5000))
    write(tmp_path, f"{X}premium = round(s5000, 0.01)\n{steps}s0 = {' + '.join(['x'] * 1000)}")
    saved(tmp_path, "x\n0.100005\n")
    assert premium(capped("rate", "t.tariff", "table.csv")) == "150.01"
    assert "150.01" in capped("quote", "t.tariff", "x=0.100005").stdout


def test_digits(tmp_path, capped):
    under = "1.004" + "9" * 36
    path = write(tmp_path, f"{X}premium = round({under}, 0.01) + round(x, 0.01)")
    assert premium(call("rate", path, saved(tmp_path, f"x\n{under}\n"))) == "2.00"
    refused(call("rate", path, saved(tmp_path, f"x\n{under}9\n")), "40 digits")
    refused(call("quote", path, f"x={under}9"), "40 digits")
    refused(call("check", write(tmp_path, f"premium = {under}9")), "40")
    write(tmp_path, f"a = {'9' * 2_000_000}\nb = 1e999999999\npremium = a + b")
    refused(capped("check", "t.tariff"), "40")


def table_of(folder, rows, columns):
    """A grid in a file, whose cell is its row's number."""
    lines = [",".join(["a", *(f"b{n}" for n in range(columns))])]
    lines += [f"a{n}" + f",{n}" * columns for n in range(rows)]
    saved(folder, "\n".join(lines), "rates.csv")
    inputs = "inputs {\n  a: text\n  b: text\n}\n"
    return write(folder, inputs + 'table rate by a, b from "rates.csv"\npremium = round(rate, 1)')


def test_too_many_cells_in_tables(tmp_path, capped):
    table_of(tmp_path, 5001, 1000)
    refused(capped("check", "t.tariff"), "5,000,000")


@full_size
def test_as_many_cells_in_tables_as_allowed(tmp_path, capped):
    table_of(tmp_path, 5000, 1000)
    saved(tmp_path, "a,b\na4999,b999\n")
    done = capped("rate", "t.tariff", "table.csv", megabytes=3000, seconds=180)
    assert premium(done) == "4999.00"


def grid_of(folder, rows, columns):
    inputs = f"inputs {{\n  a: integer [1, {rows}]\n  b: integer [1, {columns}]\n}}\n"
    return write(folder, inputs + "premium = round(a * b, 1)")


def test_cells_in_a_grid(tmp_path, capped):
    for size in ((1001, 1000), (10**12, 10**12)):
        grid_of(tmp_path, *size)
        refused(capped("grid", "t.tariff", "--by", "a,b", "-o", "grid.csv"), "1,000,000")
    grid_of(tmp_path, 1000, 1000)
    done = capped("grid", "t.tariff", "--by", "a,b", "-o", "grid.csv", megabytes=1000, seconds=30)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "grid.csv").read_text().rstrip().endswith("1000,1000,1000000.00,rated,")


def model_of(folder, levels):
    saved(folder, "zone,n\n" + "".join(f"z{n},{1 + n % 3}\n" for n in range(levels)) * 2)
    glm = "glm g {\n  predicts: frequency\n  family: poisson\n  factor zone {\n z0: reference\n}\n}"
    return write(
        folder, "inputs {\n  zone: text\n  n: integer\n}\nexperience {\n  claims: n\n}\n" + glm
    )


def test_too_many_parameters_in_a_glm(tmp_path, capped):
    model_of(tmp_path, 5001)
    refused(capped("fit", "t.tariff", "table.csv", "-o", "new.tariff"), "5,000")


@full_size
def test_as_many_parameters_in_a_glm_as_allowed(tmp_path, capped):
    model_of(tmp_path, 5000)
    done = capped("fit", "t.tariff", "table.csv", "-o", "new.tariff", megabytes=3000, seconds=180)
    assert done.returncode == 0, done.stderr
    assert "z4999: 2" in " ".join((tmp_path / "new.tariff").read_text().split())


def test_rate_streams_more_than_its_memory_could_hold(tmp_path, capped):
    write(tmp_path, f"{X}premium = round(x * 2, 0.01)")
    block = gzip.compress(f"1.5,{'n' * 995}\n".encode() * 10_000, 1)
    saved(tmp_path, gzip.compress(b"x,note\n") + block * 60, "in.csv.gz")
    done = capped("rate", "t.tariff", "in.csv.gz", "-o", "out.parquet", megabytes=500)
    assert done.returncode == 0, done.stderr
    assert "600,000" in done.stderr


def test_a_row_that_never_ends(tmp_path, capped):
    write(tmp_path, f"{X}premium = x")
    saved(tmp_path, gzip.compress(b"x\n1\n") + gzip.compress(b"1" * (10 << 20), 1) * 100)
    refused(capped("rate", "t.tariff", "table.csv"), "16 MB")


def test_a_stray_cell_in_the_last_corner_of_a_sheet(tmp_path, capped):
    write(tmp_path, f"{X}premium = x")
    book = openpyxl.Workbook()
    book.active["A1"], book.active["A2"], book.active["XFD1048576"] = "x", 1, "stray"
    book.save(tmp_path / "far.xlsx")
    refused(capped("rate", "t.tariff", "far.xlsx"), "50,000,000")


def test_a_thousand_columns_within_a_gigabyte(tmp_path, capped):
    write(tmp_path, "inputs {\n  c0: number\n}\npremium = round(c0, 1)")
    header, row = ",".join(f"c{n}" for n in range(1000)), ",".join(["12345"] * 1000)
    saved(tmp_path, header + f"\n{row}" * 2000)
    done = capped(
        "rate", "t.tariff", "table.csv", "-o", "out.parquet", megabytes=1000, limit="RLIMIT_AS"
    )
    assert "2,000 rated" in done.stderr, done.stderr
