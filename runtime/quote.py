"""One policy's premium, and how it came about."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from html import escape
from itertools import groupby
from typing import Any

import numpy as np

from ..base.diagnostics import DataError, Diagnostic, listing
from . import faults
from .batch import Batch
from .columns import ABSENT, Scalar
from .exact import Policy
from .faults import Fault
from .model import Decline, Expression, Input, Tariff
from .rating import LARGEST_PREMIUM, is_priced
from .related import RelatedTable, inputs_needed
from .rules import declining_cells, holders, reason_of
from .scalars import format_value, to_decimal
from .trace import TraceStep
from .tracing import Tracer
from .vector.inputs import column_of

_RULES = ("decline", "refer")
# The lines around the steps. They stand here too, so that an English quote opens no wording file.
FRAMES = {
    "title": "{name}, version {version}",
    "declined": "Declined: {reason}",
    "referred": "Referred: {reason}",
    "premium": "Premium: {amount} {currency}",
    "cover": "cover {name} when {condition}",
    "decline": "decline {name} when {condition}",
    "refer": "refer {name} when {condition}",
    "holds": "{working}: it holds",
    "verdict": "{working}: it {verdict}",
}


class Teller:
    """Words a quote in English, as its steps are written. reports/quote.py does so otherwise."""

    def say(self, text: str) -> str:
        return text

    def reason(self, text: str) -> str:
        """That of a table's cell, which may be the tariff's own."""
        return text

    def frame(self, key: str, /, **values: str) -> str:
        return FRAMES[key].format(**values)

    def step(self, step: TraceStep) -> TraceStep:
        return step


class Quote:
    """One policy's premium. Print it for the calculation; `quote["glass.net"]` gives any value."""

    def __init__(
        self,
        tariff: Tariff,
        given: Mapping[str, Scalar | None],
        names: Sequence[str],
        tables: Mapping[str, RelatedTable],
        rules: Sequence[Decline],
        notes: Sequence[Diagnostic] = (),
        teller: Teller | None = None,
    ) -> None:
        self._notes, self._teller = notes, teller or Teller()
        self.tariff, self._given, self._tables, self._names = tariff, given, tables, names
        if tariff.record_kinds:
            self._policy = self._batch.policy(0)
        else:
            self._policy = Policy(tariff, lambda x: given.get(x.name, ABSENT), self._delegate)
        problems: list[Fault] = []
        reasons = [(rule, self._reason(rule, problems)) for rule in rules]
        held = [each for each in reasons if each[1]]
        declining = [each for each in held if any(each[0] is x for x in tariff.declines)]
        self._cells = declining_cells(tariff, [*problems, *self._premium_faults()])
        self._declined = bool(declining or self._cells)
        held = declining if self._declined else held
        self._rules = [rule for rule, _ in held]
        self.status = "declined" if self._declined else "referred" if held else "rated"
        told = [*(reason for _, reason in held), *(cell.message for cell in self._cells)]
        self.reason = "; ".join(dict.fromkeys(told))
        # The premiums and the values asked for, as fractions.
        self.exact = {name: self._result(name, problems) for name in names}
        if problems and not self._declined:
            raise DataError(self._diagnostics(problems))

    @cached_property
    def _batch(self) -> Batch:
        inputs = (each for each in self.tariff.all(Input) if each.name in self._given)
        columns = {each.name: column_of(each, [self._given[each.name]]) for each in inputs}
        return Batch(self.tariff, columns, 1, self._tables)

    def _delegate(self, node: Expression) -> Scalar:
        return self._batch.scalar(node, 0)

    def _reason(self, rule: Decline, problems: list[Fault]) -> str:
        """Empty where the rule does not hold."""
        try:
            found = holders(self._policy, rule)
        except Fault as fault:
            problems.append(fault)
            return ""
        return reason_of(rule, (x.place.label() for x in found if x.place)) if found else ""

    def _premium_faults(self) -> Iterator[Fault]:
        """Why premiums have no value, where that may be a table's cell which declines."""
        cells = self._policy.plan.once(
            self.tariff, "declines", lambda: faults.decline_cells(self.tariff)
        )
        for name in set(self._names).intersection(self.tariff.results) if cells else ():
            try:
                self._policy.value(name)
            except Fault as fault:
                yield fault

    def _result(self, name: str, problems: list[Fault]) -> Any:
        if self._declined and is_priced(self.tariff, name):
            return None
        try:
            if (each := self.tariff.types[name].each) and name not in self.tariff.results:
                records, found = self._policy.records(each), self._batch.records(each)
                return [
                    _on_record(records[row], name) for row in np.argsort(found.position).tolist()
                ]
            value = self._policy.value(name)
        except Fault as fault:
            if fault.kind not in ("missing", "decline") or name in self.tariff.results:
                problems.append(fault)
            return None
        if (
            name in self.tariff.results
            and abs(value.numerator) >= int(LARGEST_PREMIUM) * value.denominator
        ):
            problems.append(faults.too_large(name))
        return value

    def _diagnostics(self, problems: list[Fault]) -> Iterator[Diagnostic]:
        """The quote's errors, for every input at fault, though a result stops at its first."""
        for each in inputs_needed(self.tariff, self._names):
            try:
                self._policy.value(each.name)
            except Fault as fault:
                problems += [fault] * (fault.kind != "missing")
        lacking = [x for x in dict.fromkeys(problems) if x.kind == "absent" and x.file is None]
        if lacking:
            headers = {fault.header for fault in lacking}
            names = [
                x.name
                for x in self.tariff.inputs_of(None)
                if x.header in headers and x.name not in self._given
            ]
            hint = "add " + " ".join(f"{name}=…" for name in names[:20])
            yield Diagnostic(
                f"no value is given for {listing((f'`{x}`' for x in names), 20)}",
                hint,
                code="no-value",
                inputs=tuple(names),
            )
        for fault in dict.fromkeys(problems):
            if fault not in lacking:
                header = fault.header if fault.file else None
                yield Diagnostic(
                    fault.message,
                    fault.hint,
                    file=fault.file,
                    row=fault.row,
                    header=header,
                    value=fault.value,
                    code=fault.code,
                    inputs=self._inputs_at(fault),
                )

    def _inputs_at(self, fault: Fault) -> tuple[str, ...]:
        """The inputs that a fault is about. That of a record is written `driver.2.age`."""
        kind = fault.file if fault.file in self.tariff.record_kinds else None
        found = (each for each in self.tariff.inputs_of(kind) if each.header == fault.header)
        return tuple(f"{kind}.{fault.row or 1}.{x.short_name}" if kind else x.name for x in found)

    @property
    def premium(self) -> Decimal | None:
        """None where the policy is declined."""
        return self._native("premium", self.exact.get("premium"))

    @property
    def warnings(self) -> list[str]:
        say = self._teller.say
        found = [f"{each.file}: " * bool(each.file) + say(each.message) for each in self._notes]
        computed = self._batch.warnings if "_batch" in vars(self) else []
        found += map(say, dict.fromkeys([*self._policy.warnings, *computed]))
        found += [say("the premium is negative")] if (self.premium or 0) < 0 else []
        unmatched = (table.unmatched() for table in self._tables.values())
        return found + [say(each.message) for each in unmatched if each and "_batch" in vars(self)]

    @cached_property
    def steps(self) -> list[TraceStep]:
        names = [
            name for name in self._names if not (self._declined and is_priced(self.tariff, name))
        ]
        names += [cell.group or "" for cell in self._cells]
        # The premium closes the calculation.
        names.sort(key=lambda name: name == "premium")
        steps = Tracer(self._policy, lambda: self._batch).steps(names, self._rules)
        return list(map(self._teller.step, steps))

    @cached_property
    def values(self) -> dict[str, Any]:
        """Every value on the way, by name. Numbers are Decimals."""
        own = (step for step in self.steps if step.kind not in _RULES and not step.record)
        found = {step.name: step.value for step in own}
        return {name: self._native(name, value) for name, value in (found | self.exact).items()}

    @cached_property
    def records(self) -> dict[str, list[dict[str, Any]]]:
        """By kind, each record's own values on the way, in the order in which they were given."""
        values: dict[str, dict[str, Any]] = defaultdict(dict)
        for step in self.steps:
            if step.kind not in _RULES:
                values[step.record][step.name] = self._native(step.name, step.value)
        return {
            kind: [values[found.label(row)] for row in np.argsort(found.position).tolist()]
            for kind in self.tariff.record_kinds
            if kind in self._tables
            for found in [self._batch.records(kind)]
        }

    def __getitem__(self, name: str) -> Any:
        if name not in self.tariff.types:
            raise KeyError(str(faults.unknown_name(self.tariff, name)))
        problems: list[Fault] = []
        value = self._result(name, problems)
        if problems:
            raise DataError(Diagnostic(str(problems[0]), problems[0].hint))
        return self._native(name, value)

    def _native(self, name: str, value: Any) -> Any:
        if isinstance(value, list):
            return [self._native(name, each) for each in value]
        if isinstance(value, bool) or not isinstance(value, Fraction | int):
            return value
        return (
            Decimal(format_value(value, self.tariff.decimals, 17))
            if name in self.tariff.results
            else to_decimal(value)
        )

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        steps = [
            {key: each for key, each in vars(step).items() if key not in ("facts", "record")}
            | ({"record": step.record} if step.record else {})
            | {"value": _plain(step.value), "details": list(step.details)}
            for step in self.steps
        ]
        return {
            "tariff": self.tariff.name,
            "version": self.tariff.version,
            "currency": self.tariff.currency,
            "status": self.status,
            "reason": self.reason,
            "premium": _plain(self.exact.get("premium")),
            "values": {name: _plain(value) for name, value in self.values.items()},
            "steps": steps,
            "warnings": self.warnings,
        } | ({"records": _plain(self.records)} if self.tariff.record_kinds else {})

    def __str__(self) -> str:
        inputs = [step for step in self.steps if step.kind == "input"]
        frame, tariff = self._teller.frame, self.tariff
        lines = [frame("title", name=tariff.name, version=tariff.version), *[""] * bool(inputs)]
        width = max((len(step.name) for step in inputs), default=0)
        for record, own in groupby(inputs, lambda step: step.record):
            lines += ["", f"[{record}]"] * bool(record)
            for step in own:
                details = "".join(f"  ({each})" for each in step.details)
                lines.append(f"{step.name:<{width}} = {step.text}{details}")
        for record, own in groupby(self.steps[len(inputs) :], lambda step: step.record):
            lines += ["", f"[{record}]"] * bool(record)
            for step in own:
                lines += ["", *("  " * bool(record) + line for line in _lines(step, self._teller))]
        lines.append("")
        if self.reason:
            reason = self.reason
            for cell in self._cells:
                reason = reason.replace(cell.message, self._teller.reason(cell.message))
            lines.append(frame(self.status, reason=reason))
        if self.premium is not None:
            lines.append(frame("premium", amount=str(self.premium), currency=tariff.currency))
        return "\n".join(lines).rstrip()

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"


def _lines(step: TraceStep, teller: Teller) -> list[str]:
    if step.kind in (*_RULES, "cover"):
        name = step.name.removeprefix(f"{step.kind} ")
        key = "holds" if step.kind in _RULES else "verdict"
        outcome = teller.frame(key, working=step.working or step.formula, verdict=step.text)
        head = teller.frame(step.kind, name=name, condition=step.formula)
        return [head, *(f"    {line}" for line in (outcome, *step.details))]
    parts = list(dict.fromkeys(filter(None, (step.formula, step.working, step.text))))
    lines = [
        f"{step.name} = {parts[0]}",
        *(f"{' ' * len(step.name)} = {part}" for part in parts[1:]),
    ]
    return lines + [f"    {detail}" for detail in step.details]


def _on_record(record: Policy, name: str) -> Any:
    try:
        return faults.or_missing(record.value, name)
    except Fault as fault:
        if fault.kind == "decline":
            return None
        raise record.placed(fault) from None


def _plain(value: object) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    if isinstance(value, Fraction | Decimal):
        return int(value) if value == int(value) else float(value)
    return str(value) if isinstance(value, date) else value
