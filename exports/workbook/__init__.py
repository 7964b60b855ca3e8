"""A tariff as an Excel workbook: a calculator of live formulas, and a sheet for each table."""

from ...base.types import FilePath, Language
from ...reports.render.templates import Templates
from ...runtime.model import Tariff
from .book import Book
from .calculator import Calculator


def workbook_bytes(
    tariff: Tariff, *, lang: Language = "en", templates: FilePath | None = None
) -> bytes:
    """The content of the .xlsx file. `templates` is a folder with a company's theme or wording."""
    book = Book(tariff, Templates(lang, templates))
    Calculator(book).write()
    return book.finish()
