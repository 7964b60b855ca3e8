"""The phrases of one language: the built-in ones, replaced by a company's own where it has some."""

import re
import tomllib
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from pathlib import Path
from typing import Any, get_args

import jinja2
from jinja2.sandbox import ImmutableSandboxedEnvironment

from .. import templates as built_in
from .diagnostics import BaremeError, DataError, Diagnostic, UsageError, near_matches
from .formats import Formats
from .texts import decode_text
from .types import FilePath, Format, Language

BUILT_IN = Path(built_in.__file__).parent
_TEMPLATE_SUFFIXES = (".html", ".css", ".typ", ".toml")


class Wording:
    """Looks up phrases by key in templates/wording, and fills in their values.

    `folder` holds a company's own templates. `formats` writes numbers and dates in the language.
    """

    def __init__(self, lang: Language = "en", folder: FilePath | None = None) -> None:
        self.formats = Formats(lang)
        self.folder = None if folder is None else _checked(Path(folder))
        self._phrases: dict[str, jinja2.Template] = {}

    def say(self, key: str, /, **values: object) -> str:
        """A phrase of the wording file. Values go in as they are, and are never read again."""
        # Only the phrase's own white space is tidied: a value keeps every character.
        text = _tidied(self._wording[key])
        if "{" in text:
            with self._blaming(f"the phrase `{key}`", self._own(self._wording_file)):
                if key not in self._phrases:
                    self._phrases[key] = self._plain.from_string(self._spaced(text))
                return self._phrases[key].render(values).strip(" ")
        return self._spaced(text)

    def knows(self, key: str) -> bool:
        return key in self._wording

    def keys_under(self, prefix: str) -> list[str]:
        """The phrases of one group of the wording, in its order, without those of inner groups."""
        return [k for k in self._wording if k.startswith(prefix) and "." not in k[len(prefix) :]]

    def phrases(self, prefix: str) -> dict[str, str]:
        """The phrases of a group and of its inner groups, by key, with their values unfilled."""
        return {key: _tidied(x) for key, x in self._wording.items() if key.startswith(prefix)}

    def replaces(self, prefix: str) -> bool:
        """Whether the company has a phrase of its own in a group."""
        if self.folder is None:
            return False
        return self.phrases(prefix) != Wording(self.formats.lang).phrases(prefix)

    @property
    def _wording_file(self) -> str:
        return f"wording/{self.formats.lang}.toml"

    @cached_property
    def _wording(self) -> dict[str, str]:
        return self._settings(self._wording_file)

    @cached_property
    def _plain(self) -> jinja2.Environment:
        environment = ImmutableSandboxedEnvironment(undefined=jinja2.StrictUndefined)
        for format in get_args(Format):
            environment.filters[format] = lambda value, digits=None, format=format: (
                self.formats.format(value, format, digits)
            )
        return environment

    def _spaced(self, text: str) -> str:
        """Puts no-break spaces before French high punctuation and inside quotation marks."""
        return re.sub(r" (?=[:;»] |[:;»]$|»)|(?<=«) ", "\u00a0", text)

    def _own(self, name: str) -> str | None:
        return str(self.folder / name) if self.folder else None

    def _settings(self, name: str) -> dict[str, str]:
        """A built-in TOML file, with the keys that the company's file gives replaced."""
        settings = _built_in_settings(name)
        if self.folder is None or not (self.folder / name).is_file():
            return settings
        file = self._own(name)
        with self._blaming("the file", file):
            own = _read_settings(self.folder / name)
        problems = [
            Diagnostic(f"unknown key `{key}`", near_matches(key, settings), file=file)
            if key not in settings
            else Diagnostic(f"`{key}` must be a text in quotes", file=file)
            for key, value in own.items()
            if key not in settings or not isinstance(value, str)
        ]
        if problems:
            raise DataError(problems)
        return settings | own

    @contextmanager
    def _blaming(self, what: str, file: str | None) -> Iterator[None]:
        """Turns any error in a company's template into a message that gives its file and line."""
        try:
            yield
        except Exception as error:
            if self.folder is None or isinstance(error, BaremeError):
                raise
            frames = traceback.extract_tb(error.__traceback__)
            own = [each for each in frames if Path(each.filename).is_relative_to(self.folder)]
            file, line = (own[-1].filename, own[-1].lineno) if own else (file, None)
            cause = getattr(error, "message", None) or str(error)
            if isinstance(error, jinja2.TemplateNotFound):
                cause = f"there is no template `{error.name}`"
            message = f"{what} cannot be used: {cause}"
            raise DataError(Diagnostic(message, file=file, line=line)) from None


def _tidied(text: str) -> str:
    return " ".join(filter(None, re.split("[ \n]+", text)))


def _checked(folder: Path) -> Path:
    if not folder.is_dir():
        raise UsageError(Diagnostic("there is no such folder of templates", file=str(folder)))
    names = sorted(
        path.relative_to(BUILT_IN).as_posix()
        for path in BUILT_IN.rglob("*")
        if path.suffixes in [[suffix] for suffix in _TEMPLATE_SUFFIXES]
    )
    if not any((folder / name).is_file() for name in names):
        hint = f"the names are {', '.join(names)}"
        raise UsageError(Diagnostic("the folder replaces no template", hint, file=str(folder)))
    return folder.absolute()


@cache
def _built_in_settings(name: str) -> dict[str, str]:
    """The wording of a language is kept in several files, one for each subject."""
    path = BUILT_IN / name
    paths = [path, *sorted(path.parent.glob(f"*.{path.name}"))]
    return {key: value for each in paths for key, value in _read_settings(each).items()}


def _read_settings(path: Path) -> dict[str, Any]:
    def flat(table: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in table.items():
            if isinstance(value, dict):
                yield from flat(value, f"{prefix}{key}.")
            else:
                yield prefix + key, value

    return dict(flat(tomllib.loads(decode_text(path.read_bytes())[0]), ""))
