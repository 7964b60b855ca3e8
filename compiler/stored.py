"""The compiled file: the model as JSON, with a format version and two hashes."""

import json
from hashlib import sha256

from ..base.diagnostics import Diagnostic, TariffError
from ..runtime.model import ALL_SCOPES, Tariff, names_in
from ..runtime.protection import routes

FORMAT = "bareme tariff"
# Format 2 may hold a large table as columns. A file of format 1 is read as it is.
FORMAT_VERSION = 2
_RECOMPILE = "compile it again from its .tariff file, which is the one to edit"
# pydantic stops at 99 levels on Windows, a few of which hold the formula.
_TOO_DEEP = (
    "a formula is nested too deeply for a compiled file: on Windows, the limit is 95 levels",
    "give a part of it a name of its own, or use the .tariff file",
)


def dumps(tariff: Tariff) -> str:
    try:
        model = tariff.model_dump(mode="json")
    except ValueError as error:
        if "depth exceeded" not in str(error):
            raise
        raise TariffError(*_TOO_DEEP) from None
    stored = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "fingerprint": tariff.fingerprint,
        # The fingerprint leaves out notes, examples and types, which must not be damaged either.
        "checksum": _checksum(model),
        "tariff": model,
    }
    return json.dumps(stored, ensure_ascii=False, separators=(",", ":")) + "\n"


def _checksum(model: object) -> str:
    return sha256(json.dumps(model, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def parse_stored(text: str, name: str) -> Tariff:
    def refusal(message: str, hint: str = _RECOMPILE) -> TariffError:
        return TariffError(Diagnostic(message, hint, file=name))

    try:
        stored = json.loads(text)
    except (ValueError, RecursionError):
        raise refusal("this compiled file is corrupt: it is not whole JSON") from None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise refusal("this JSON file is not a compiled tariff", "`bareme compile` writes those")
    version = stored.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        message = f"this compiled file has the newer format {version}; "
        message += f"this Barème reads up to {FORMAT_VERSION}"
        raise refusal(message, "upgrade Barème, or compile its .tariff file with this version")
    edited = "this compiled file was edited or is corrupt: it no longer matches its fingerprint"
    if version not in range(1, FORMAT_VERSION + 1) or stored.get("checksum") != _checksum(
        stored.get("tariff")
    ):
        raise refusal(edited)
    try:
        tariff = Tariff.model_validate(stored.get("tariff"))
        conditions = names_in(*(rule.condition for rule in tariff.rules))
        tariff.needed([*tariff.types, *conditions], ALL_SCOPES)
        intact = tariff.fingerprint == stored.get("fingerprint")
    except (ValueError, KeyError, ArithmeticError, RecursionError) as error:
        if "recursion_loop" in str(error):
            raise refusal(*_TOO_DEEP) from None
        raise refusal("this compiled file is corrupt: it does not hold a whole tariff") from None
    if not intact:
        raise refusal(edited)
    # The release that compiled it may have known fewer routes.
    if route := next(routes(tariff, reversed(tariff.results)), None):
        raise refusal(route.message, "correct its .tariff file, and compile that again")
    return tariff
