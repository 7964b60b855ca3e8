"""Tables held as columns: their fingerprint, their compiled file and the cache."""

import json
import random
from hashlib import sha256

import pytest

import bareme
from bareme.compiler import cache, loading
from bareme.compiler.stored import dumps
from bareme.runtime.model import Table
from bareme.runtime.model.canonical import meaning
from support import HEADER

BODY = """inputs {
  code:  text
  age:   integer [0, 99]
  spare: number
}
table t by code, age gives rate, tier from "t.csv" {
  otherwise: decline "Not ""sold"" \\"
}
premium = round(t.rate * (if t.tier == é then 2 else 1), 0.01)
example "One" {
  code: a1
  age:  0
  expect premium: 0
}
"""
CODES = ["a", "a b", "a1", "a!", 'a""', "a\\", "Évry", "😀", *(f"c{n}" for n in range(44))]


def write(folder, rate=7):
    rows = [
        f'"{code}",{age},{age},{rate if age < 50 else f"{age} / 7"},{"é" if age % 2 else "b"}'
        for code in CODES
        for age in range(100)
    ]
    random.Random(1).shuffle(rows)
    (folder / "t.csv").write_text("\n".join(["code,age_min,age_max,rate,tier", *rows]), "utf-8")
    (folder / "t.tariff").write_text(HEADER + BODY, "utf-8")
    return folder / "t.tariff"


def premium(tariff):
    return bareme.quote(tariff, code="évry", age=3).premium


def test_columns_have_the_fingerprint_of_their_rows(tmp_path):
    loaded = bareme.load(write(tmp_path))
    plain = [
        each.model_copy(update={"rows": tuple(each.rows)}) if isinstance(each, Table) else each
        for each in loaded.definitions
    ]
    form = meaning(loaded.replace(definitions=tuple(plain)))
    text = json.dumps(form, sort_keys=True, separators=(",", ":"))
    assert loaded.fingerprint == sha256(text.encode()).hexdigest()
    again = bareme.loads(dumps(loaded))
    assert (again.definitions, premium(again)) == (loaded.definitions, 14)
    assert again.by_name["t.rate"].rows.keys is again.by_name["t.tier"].rows.keys


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """Turns the cache on, and lists each compilation."""
    calls, original = [], loading.compile_text
    monkeypatch.setenv("BAREME_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(loading, "compile_text", lambda *x: calls.append(1) or original(*x))
    return calls


def test_a_large_tariff_is_compiled_once(tmp_path, compiled):
    path = write(tmp_path)
    first, second = bareme.load(path), bareme.load(path)
    assert len(compiled) == 1 and first.origin.warnings
    assert (second, second.origin, second.fingerprint) == (first, first.origin, first.fingerprint)
    with pytest.raises(bareme.TariffError, match=r"t\.tariff:18:19.*is 7, not 0"):
        bareme.check(second)


def test_any_change_compiles_it_again(tmp_path, compiled, monkeypatch):
    path = write(tmp_path)
    assert premium(path) == 14
    assert premium(write(tmp_path, rate=8)) == 16
    path.write_text(path.read_text("utf-8").replace("then 2", "then 3"), "utf-8")
    assert premium(path) == 24
    monkeypatch.setattr(cache, "_program", lambda: b"another release")
    assert (premium(path), len(compiled)) == (24, 4)
    (tmp_path / "t.csv").unlink()
    with pytest.raises(bareme.TariffError, match="there is no file"):
        bareme.load(path)


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:100], lambda data: data.replace(b'"7"', b'"9"'), lambda _: b"\xff"],
)
def test_a_damaged_entry_is_only_made_again(tmp_path, compiled, damage):
    bareme.load(path := write(tmp_path))
    (entry,) = (tmp_path / "cache").iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert (premium(path), premium(path), len(compiled)) == (14, 14, 2)


def test_a_cache_that_cannot_be_written_is_no_error(tmp_path, compiled):
    (tmp_path / "cache").write_text("a file")
    assert premium(write(tmp_path)) == 14


def test_old_entries_go_and_other_files_stay(tmp_path, compiled, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_ENTRIES", 1)
    text = write(tmp_path).read_text("utf-8")
    bareme.loads(text, folder=tmp_path)
    (tmp_path / "cache" / "mine.entry").touch()
    bareme.loads(text + "\n", folder=tmp_path)
    assert sorted(len(path.stem) for path in (tmp_path / "cache").iterdir()) == [4, 64]
