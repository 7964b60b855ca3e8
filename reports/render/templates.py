"""The templates, the wording and the theme: the built-in ones, under a company's own."""

import re
from collections.abc import Callable
from functools import cached_property
from typing import Any

import jinja2
from jinja2.sandbox import ImmutableSandboxedEnvironment

from ...base.diagnostics import DataError, Diagnostic
from ...base.wording import BUILT_IN, Wording
from ...runtime.model import Tariff


class Templates(Wording):
    """Everything that decides how a report looks and reads, in one language."""

    @cached_property
    def theme(self) -> dict[str, str]:
        theme = self._settings("theme.toml")
        if not re.fullmatch("#[0-9a-fA-F]{6}", theme["accent"]):
            message = f'the accent "{theme["accent"]}" is not a colour such as "#1f3a5f"'
            raise DataError(Diagnostic(message, file=self._own("theme.toml")))
        return theme

    @cached_property
    def longest_table(self) -> int:
        if not re.fullmatch("[0-9]{1,9}", rows := self.theme["longest_table"]):
            message = f'longest_table is "{rows}", and not a number of rows such as "100"'
            raise DataError(Diagnostic(message, file=self._own("theme.toml")))
        return int(rows)

    @cached_property
    def logo(self) -> tuple[str, bytes] | None:
        """The logo's extension and content."""
        name = self.theme["logo"]
        if not name or self.folder is None:
            return None
        path = (self.folder / name).resolve()
        suffix = path.suffix.lower()
        inside = path.is_relative_to(self.folder.resolve())
        if not (inside and path.is_file() and suffix in (".png", ".jpg", ".jpeg", ".svg")):
            message = f'the logo "{name}" is not a PNG, JPEG or SVG file of the templates folder'
            raise DataError(Diagnostic(message, file=self._own("theme.toml")))
        return suffix, path.read_bytes()

    def footer(self, tariff: Tariff) -> str:
        """What names the tariff on each page."""
        values = {"name": tariff.name, "version": tariff.version}
        return self.say("report.footer", fingerprint=tariff.fingerprint, **values)

    def render(self, name: str, /, **values: object) -> str:
        """A template's text. Every `{{ value }}` is escaped for the template's own language."""
        typst = name.endswith(".typ")
        environment = self._environment(not typst, _typst_string if typst else None)
        with self._blaming("the template", str(self.folder)):
            return environment.get_template(name).render(values, theme=self.theme, say=self.say)

    def _environment(self, html: bool, finalize: Callable[[Any], str] | None) -> jinja2.Environment:
        # A company's template can extend the one that it replaces, as "default/report.html".
        default = jinja2.FileSystemLoader(BUILT_IN)
        loaders = [default, jinja2.PrefixLoader({"default": default})]
        if self.folder:
            loaders.insert(0, jinja2.FileSystemLoader(self.folder, encoding="utf-8-sig"))
        return ImmutableSandboxedEnvironment(
            loader=jinja2.ChoiceLoader(loaders),
            autoescape=html,
            finalize=finalize,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            keep_trailing_newline=True,
        )


def _typst_string(value: object) -> str:
    return '"' + re.sub(r'["\\\x00-\x1f]', lambda m: f"\\u{{{ord(m[0]):x}}}", str(value)) + '"'
