"""Every example in the README and in docs/ runs, a page at a time. See docs/architecture.md."""

import doctest
import re
import shlex
import shutil

import pytest

import bareme
from bareme.cli.main import COMMANDS
from bareme.grammar.parser import parse
from support import HEADER, ROOT, TARIFFS, call, shared

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\S*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    shutil.copytree(TARIFFS, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("__*"))
    sample = bareme.sample(folder / "motor.tariff", 20_000, seed=1)
    sample.save(folder / "policies.csv", claims=folder / "claims.csv")
    (folder / "versions").mkdir()
    for name in ("motor.tariff", "motor_2027.tariff"):
        shutil.copy(TARIFFS / name, folder / "versions")
    return folder


def check_tariff(text, flags, path):
    if "part" in flags:
        assert not parse(text).problems, text
    elif "fails" in flags:
        assert call("check", path).returncode == 1, text
    else:
        result = call("check", path)
        assert result.returncode == 0, result.stderr


def check_console(text, flags):
    for session in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        line, *expected = session.splitlines()
        program, *arguments = shlex.split(line, comments=True)
        assert program == "bareme", line
        result = call(*arguments)
        assert (result.returncode != 0) == ("fails" in flags), f"{line}\n{result.stderr}"
        left = [result.stdout.splitlines(), result.stderr.splitlines()]
        for wanted in (each.strip() for each in expected if each.strip() not in ("", "…")):
            assert consume(left, wanted), f"{line}\nlacks: {wanted}\n{result.stdout}{result.stderr}"


def consume(streams, wanted):
    """Finds the line in standard output or in the messages, each of which keeps its own order."""
    for lines in streams:
        for position, line in enumerate(map(str.strip, lines)):
            if line.startswith(wanted[:-1]) if wanted.endswith("…") else line == wanted:
                del lines[: position + 1]
                return True
    return False


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples(page, demo, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for kind, info, text in FENCE.findall(page.read_text("utf-8")):
        flags = info.split()
        name = next((flag[5:] for flag in flags if flag.startswith("file=")), None)
        if "shared" in flags and not (tmp_path / "data").exists():
            (tmp_path / "data").symlink_to(shared("data"))
        if kind == "tariff" and "part" not in flags and not re.search("^tariff ", text, re.M):
            text = HEADER + text
        path = tmp_path / (name or "example.tariff")
        if name or kind == "tariff":
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, "utf-8")
        if kind == "tariff":
            check_tariff(text, flags, path)
        elif kind == "console":
            check_console(text, flags)
        elif kind == "python" and not name:
            exec(compile(text, str(page), "exec"), namespace)  # noqa: S102 (our own pages)


@pytest.mark.parametrize("name", [name for name in bareme.__all__ if name.islower()])
def test_the_example_in_a_docstring(name, demo, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    text = getattr(bareme, name).__doc__
    example = doctest.DocTestParser().get_doctest(text, {"bareme": bareme}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert (failed, tried > 0) == (0, True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = FENCE.sub("", page.read_text("utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)\s]+))?\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", x.lower()).replace(" ", "-") for x in titles]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_documented(command):
    pages = "\n".join(page.read_text("utf-8") for page in PAGES)
    flags = set(re.findall(r"--[a-z][a-z-]+", call(command, "--help").stdout))
    assert flags
    assert {flag for flag in flags if flag not in pages} == set()
