"""Barème: a tariff engine for motor and fleet insurance.

    tariff = bareme.load("motor.tariff")
    premiums = bareme.rate(tariff, policies)

Each name is imported when it is first used, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Each module, and the public names that it holds. A test checks that the imports say the same.
_HOMES = {
    "base.diagnostics": "BaremeError BaremeWarning DataError Diagnostic TariffError UsageError",
    "compiler.driver": "Analysis",
    "operations.audit": "audit",
    "operations.draft": "draft",
    "operations.timeline": "timeline",
    "operations.versions": "load_versions",
    "runtime.versions": "TariffVersions",
    "operations.diff": "diff",
    "operations.document": "document",
    "operations.export": "export_sql",
    "operations.fit": "fit",
    "operations.grid": "grid",
    "operations.load": "analyse check load loads",
    "operations.quote": "quote",
    "operations.rate": "rate",
    "operations.sample": "sample",
    "operations.study": "explore study",
    "portfolio.reading": "ReadOptions",
    "runtime.model": "Tariff",
    "runtime.quote": "Quote",
}

if TYPE_CHECKING:
    from bareme import spark as spark
    from bareme.base.diagnostics import (
        BaremeError as BaremeError,
        BaremeWarning as BaremeWarning,
        DataError as DataError,
        Diagnostic as Diagnostic,
        TariffError as TariffError,
        UsageError as UsageError,
    )
    from bareme.compiler.driver import Analysis as Analysis
    from bareme.operations.audit import audit as audit
    from bareme.operations.diff import diff as diff
    from bareme.operations.document import document as document
    from bareme.operations.draft import draft as draft
    from bareme.operations.export import export_sql as export_sql
    from bareme.operations.fit import fit as fit
    from bareme.operations.grid import grid as grid
    from bareme.operations.load import (
        analyse as analyse,
        check as check,
        load as load,
        loads as loads,
    )
    from bareme.operations.quote import quote as quote
    from bareme.operations.rate import rate as rate
    from bareme.operations.sample import sample as sample
    from bareme.operations.study import explore as explore, study as study
    from bareme.operations.timeline import timeline as timeline
    from bareme.operations.versions import load_versions as load_versions
    from bareme.portfolio.reading import ReadOptions as ReadOptions
    from bareme.runtime.model import Tariff as Tariff
    from bareme.runtime.quote import Quote as Quote
    from bareme.runtime.versions import TariffVersions as TariffVersions
else:
    # Hidden from type checkers, which can then tell a user that a name is misspelt.
    _MODULES = {name: module for module, names in _HOMES.items() for name in names.split()}
    __all__ = sorted(_MODULES)

    def __getattr__(name: str) -> object:
        if name == "spark":
            return import_module(".spark", __name__)
        if name not in _MODULES:
            raise AttributeError(f"module 'bareme' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f".{_MODULES[name]}", __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
