"""From a portfolio's files to the text of a draft that `fit` takes as it is."""

import textwrap
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

from ...base.currencies import currency_decimals
from ...base.texts import fold, tidy
from ...grammar.formatter import format_text
from ...runtime.model.levels import quoted
from .columns import profiles
from .factors import find_factors
from .findings import Findings, Given, Use
from .keys import find_keys
from .measures import find_claims, find_exposure

if TYPE_CHECKING:
    from ...portfolio.reading import Source

# With fewer rows, those held out would say nothing, and be missed.
_LEAST_TO_HOLD_OUT = 200


class Header(NamedTuple):
    name: str
    currency: str
    effective: date
    loss_ratio: Decimal


class Drafted(NamedTuple):
    text: str
    uses: list[Use]
    remarks: list[str]


def drafted(policies: "Source", claims: "Source | None", given: Given, header: Header) -> Drafted:
    findings = Findings(
        profiles(policies, given.leave_out), profiles(claims, given.leave_out) if claims else []
    )
    for name in given.leave_out:
        column = findings.named("--leave-out", name, [*findings.policies, *findings.claims])
        findings.take(column, "left out", "given with --leave-out")
    counts = find_claims(findings, given, find_keys(findings, given))
    find_exposure(findings, given, counts)
    find_factors(findings, counts)
    for column in findings.policies:
        if fold(column.header) in map(fold, given.shown):
            findings.declare(column, "optional")
    if not findings.factors:
        findings.remarks.append("no column can be a factor, so every policy gets the same price")
    uses = [findings.uses[column] for column in (*findings.policies, *findings.claims)]
    text = "\n".join([*_lines(findings, header), ""])
    return Drafted(format_text(text)[0], uses, findings.remarks)


def _comment(text: str) -> list[str]:
    return textwrap.wrap(tidy(text), 96, initial_indent="# ", subsequent_indent="# ")


def _lines(findings: Findings, header: Header) -> Iterator[str]:
    yield from _comment("A draft by `bareme init`. `bareme fit` chooses its rows and its numbers.")
    yield f"tariff {quoted(tidy(header.name))} {{"
    yield from ('version: "1"', f"effective: {header.effective}", f"currency: {header.currency}")
    yield from [f"protected: {', '.join(findings.protected)}"] * bool(findings.protected)
    yield from ("}", "", "inputs {")
    for column in (*findings.policies, *findings.claims):
        if each := findings.inputs.get(column):
            source = f" from {quoted(each.header)}" * (each.header != each.name)
            yield f"{each.name}: {each.kind} {each.option}{source}"
    yield from ("}", "")
    unused = [use for use in findings.uses.values() if use.role == "left out"]
    for why in dict.fromkeys(use.why for use in unused):
        columns = ", ".join(use.column for use in unused if use.why == why)
        yield from _comment(f"Left out: {columns} ({why}).")
    yield ""
    yield from _experience(findings)
    yield from (f"{name} = {formula}" for name, formula in findings.steps.items())
    yield ""
    yield from _models(findings, header)
    yield from _labels(findings)


def _labels(findings: Findings) -> Iterator[str]:
    """A name has lost its header's accents and signs, which documents and forms should keep."""
    inputs = (findings.inputs.get(column) for column in (*findings.policies, *findings.claims))
    if renamed := [x for x in inputs if x and tidy(x.header) not in ("", x.name)]:
        yield from ("", *_comment("What documents and forms print for each name."), "labels {")
        yield from (f"{each.name}: {quoted(tidy(each.header))}" for each in renamed)
        yield "}"


def _experience(findings: Findings) -> Iterator[str]:
    for remark in findings.remarks:
        yield from _comment(f"{remark[0].upper()}{remark[1:]}.")
    yield "experience {"
    order = ("policy", "period", "claim_period", "until", "exposure", "claims", "cost")
    yield from (f"{key}: {findings.settings[key]}" for key in order if key in findings.settings)
    yield from [f"where: {' and '.join(findings.where)}"] * bool(findings.where)
    if findings.rows >= _LEAST_TO_HOLD_OUT:
        yield "holdout: 20%  # Kept out of the fit, to judge it. Delete this line for the last fit."
    else:
        yield f"# No holdout: {findings.rows} rows are too few to spare any."
    yield from ("}", "")


def _models(findings: Findings, header: Header) -> Iterator[str]:
    factors = ["", *(f"factor {each}" for each in findings.factors), "}", ""]
    yield from _comment(
        "Claims for a year. Add `increasing` or `decreasing` to a banded factor to impose an "
        "order. Delete `banded` or `grouped` to keep the rows that `fit` has chosen."
    )
    yield from ("glm frequency {", "predicts: frequency", "family: poisson")
    yield from ["interactions: 4"] * (len(findings.factors) > 1)
    # With costs, it is the severity that makes the total good.
    yield from ["balance: total"] * ("cost" not in findings.settings)
    yield from ("precision: 0.01", *factors)
    if "cost" not in findings.settings:
        return
    yield from _comment("The dearest claims are capped, and their excess is spread over all.")
    yield from (
        "grave large {",
        "method: quantile",
        "level: 99%",
        "threshold:",
        "}",
        "",
    )
    yield from _comment("The cost of a claim. `balance` makes the total that of the claims.")
    yield from ("glm severity {", "predicts: severity", "family: gamma", "grave: large")
    yield from ("balance: total", "precision: 0.01", *factors)
    share, cent = (
        (100 * header.loss_ratio).normalize(),
        Decimal(1).scaleb(-currency_decimals(header.currency)),
    )
    yield "pure_premium = frequency * severity * large.loading"
    yield f"premium = round(pure_premium / {share:f}%, {cent:f})"
