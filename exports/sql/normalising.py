"""Gives a text the tariff's own spelling, as runtime/normalising.py does."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from string import ascii_uppercase

from ...base.texts import fold
from ...runtime import faults
from ...runtime.faults import Fault
from ...runtime.model import Input
from ...runtime.normalising import Normaliser, letter_folds
from .query import Query
from .syntax import NULL, all_of, among, any_of, case, coalesce, identifier, negation, text
from .values import beyond_sql

# Past this many rows, a join is quicker than a CASE.
MOST_BRANCHES = 60
_SPACES = " \t\r\n\u00a0\u202f"


def trimmed(sql: str) -> str:
    return f"TRIM(BOTH {text(_SPACES)} FROM {sql})"


def spaced(query: Query, sql: str) -> str:
    """With one plain space for each run of spaces."""
    return query.dialect.replaced(sql, f"[{_SPACES}]+", " ")


def _folded(query: Query, sql: str, letters: Mapping[str, str]) -> str:
    """What `fold` gives, for a trimmed text in ASCII and these letters."""
    # LOWER only serves for ASCII, since what it does to accents depends on the server's locale.
    simple = query.dialect.matches(sql, "^[!-~]+( [!-~]+)*$")
    lower = f"LOWER({query.dialect.by_code_point(sql)})"
    plain = {**letters, **{each: each.lower() for each in ascii_uppercase}}
    single = {each: to for each, to in plain.items() if len(to) == 1 and to != each}
    # TRANSLATE drops the letters that have no counterpart.
    old = "".join([*single, *(each for each, to in plain.items() if not to)])
    sql = f"TRANSLATE({spaced(query, sql)}, {text(old)}, {text(''.join(single.values()))})"
    for each, to in plain.items():
        if len(to) > 1:
            sql = f"REPLACE({sql}, {text(each)}, {text(to)})"
    return query.name(case([(simple, lower)], sql), f"{query.label} folded", keep=False)


def comparable(
    query: Query, sql: str, apart: Collection[str], known: Iterable[str]
) -> tuple[str, str]:
    """What is the same for equal texts; and the test of a text that SQL may have folded wrong.

    The texts that are kept `apart` only equal themselves.
    """
    letters = letter_folds(known)
    folded = _folded(query, query.share(trimmed(sql)), letters)
    # A folded text has no capital.
    own = case([(among(sql, list(map(text, sorted(apart)))), f"'X' || {sql}")], folded)
    return query.share(own), query.dialect.matches(folded, _foreign(letters))


def unmatchable(query: Query) -> Fault:
    return beyond_sql(f"`{query.where}` compares texts with characters that SQL cannot match")


def equal(
    query: Query, first: str, second: str, apart: Collection[str], known: Collection[str]
) -> tuple[str, list[tuple[str, Fault]]]:
    """Whether two texts are equal, and the rows where letters that SQL cannot fold may decide."""
    keys, strange = zip(
        *(comparable(query, it, apart, known) for it in (first, second)), strict=True
    )
    same = query.share(" = ".join(keys))
    return same, [(all_of([negation(same), any_of(strange)]), unmatchable(query))]


def mapped(query: Query, subject: str, results: Mapping[str, str]) -> str:
    """The SQL given for each text, and NULL for any other."""
    pairs = [(text(key), result) for key, result in results.items()]
    if len(pairs) <= MOST_BRANCHES:
        return query.share(case(pairs, NULL, subject))
    names = identifier("row key"), identifier("row value")
    return query.join(names, pairs, f"this.{names[0]} = {subject}")


def normalised(
    query: Query, cell: str, normaliser: Normaliser, given: Input | None
) -> tuple[str, list[tuple[str, Fault]]]:
    """The trimmed text `cell` as the tariff spells it, and the rows where that is in doubt."""
    if not normaliser.known:
        return cell, []
    by_fold = defaultdict(list)
    for known in sorted(normaliser.known):
        by_fold[fold(known)].append(known)
    letters = letter_folds(normaliser.known)
    folded = _folded(query, cell, letters)
    alone = {key: text(texts[0]) for key, texts in by_fold.items() if len(texts) == 1}
    twins = [text(each) for texts in by_fold.values() if len(texts) > 1 for each in texts]
    found = coalesce([case([(among(cell, twins), cell)]), mapped(query, folded, alone)])
    found = query.name(found, f"{query.label} level", keep=False)
    unknown = f"{found} IS NULL"

    def doubt(test: str, why: str) -> tuple[str, Fault]:
        return f"{unknown} AND {test}", faults.ambiguous_text(given, cell, why)

    doubts = [
        doubt(f"{folded} = {text(key)}", _either(texts))
        for key, texts in by_fold.items()
        if len(texts) > 1
    ]
    codes = sorted(normaliser.doubtful_codes)
    if padded := {each: text(why) for each in codes if (why := normaliser(each)[1])}:
        why = mapped(query, cell, padded)
        doubts.append(doubt(f"{why} IS NOT NULL", why))
    if given is None or given.type.levels is None:
        strange = query.dialect.matches(folded, _strange(normaliser, letters))
        # "à" read in the wrong encoding is two characters that both fold.
        strange = f"({strange} OR {query.dialect.matches(cell, '[ÃÂÅ][^ -~]')})"
        message = f'"{cell}" has characters that SQL cannot match with the levels'
        doubts.append((f"{unknown} AND {strange}", beyond_sql(message, given and given.header)))
        return coalesce([found, cell]), doubts
    return found, doubts


def lost_zero(
    query: Query, code: str, normaliser: Normaliser, length: int
) -> list[tuple[str, Fault]]:
    """The rows whose postcode may have lost its zero. A query cannot warn, so they are errors."""
    starts = normaliser.starts_without_zero(length)
    if not starts:
        return []
    short = query.dialect.matches(code, "^[1-9][0-9][0-9][0-9]$")
    known = among(f"LEFT({code}, {min(length - 1, 4)})", list(map(text, starts)))
    message = f'"{code}" may be a postcode that has lost its leading zero'
    return [(f"{short} AND {known}", beyond_sql(message, None))]


def _either(texts: list[str]) -> str:
    return "could be " + " or ".join(f'"{each}"' for each in texts)


def _foreign(letters: Mapping[str, str]) -> str:
    """A pattern for the characters of a folded text that may not have been folded right."""
    known = sorted(each for each in set("".join(letters.values())) if not each.isascii())
    return f"[^ -~{''.join(known)}]"


def _strange(normaliser: Normaliser, letters: Mapping[str, str]) -> str:
    """The texts that the engine might match with a level, or refuse as an altered one.

    They must not fall into `otherwise`. `letters` are those that are known to be folded right.
    """
    patterns = [_foreign(letters), "^'", '^="']
    patterns += ["^[0-9]+[.,]0+$"] * any(map(str.isdigit, normaliser.known))
    patterns += ["[?]"] * (not all(map(str.isascii, normaliser.known)))
    return "|".join(patterns)
