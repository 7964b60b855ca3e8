"""Each file of good/ and bad/ gives exactly the output in the .txt beside it."""

from pathlib import Path

import pytest

from support import EXAMPLES, call

HERE = Path(__file__).parent


@pytest.mark.parametrize("path", sorted(HERE.glob("*/*.tariff")), ids=lambda path: path.stem)
def test_check_says_exactly_this(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    result = call("check", path.name)
    assert result.stderr + result.stdout == path.with_suffix(".txt").read_text("utf-8")
    assert result.returncode == (path.parent.name == "bad")


@pytest.mark.parametrize("name", ["motor", "glm1", "seniors", "history", "fleet"])
def test_the_designs_examples_pass_unchanged(name):
    path = EXAMPLES / f"{name}.tariff"
    assert call("check", path).returncode == 0
    assert call("fmt", "--check", path).returncode == 0


def test_the_shipped_tariffs_pass_and_are_aligned():
    paths = sorted((HERE.parents[1] / "tariffs").glob("*.tariff"))
    assert call("check", *paths).returncode == 0
    assert call("fmt", "--check", *paths).stdout == ""
