"""One policy's premium, and how it came about."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from html import escape
from typing import Any

from ..base.diagnostics import DataError, Diagnostic, listing
from . import faults
from .batch import Batch
from .columns import ABSENT, Scalar
from .exact import Policy
from .faults import Fault
from .model import Decline, Expression, Input, Tariff
from .rating import LARGEST_PREMIUM, is_priced
from .related import RelatedTable
from .scalars import format_value, to_decimal
from .trace import Tracer, TraceStep
from .vector.inputs import column_of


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
    ) -> None:
        self._notes = notes
        self.tariff, self._given, self._tables, self._names = tariff, given, tables, names
        self._policy = Policy(tariff, lambda each: given.get(each.name, ABSENT), self._delegate)
        problems: list[Fault] = []
        self._rules = [rule for rule in rules if self._holds(rule, problems)]
        self.status = "declined" if self._rules else "rated"
        self.reason = "; ".join(dict.fromkeys(rule.reason for rule in self._rules))
        # The premiums and the values asked for, as fractions.
        self.exact = {name: self._result(name, problems) for name in names}
        if problems and not self._rules:
            raise DataError(self._diagnostics(problems))

    @cached_property
    def _batch(self) -> Batch:
        inputs = (each for each in self.tariff.all(Input) if each.name in self._given)
        columns = {each.name: column_of(each, [self._given[each.name]]) for each in inputs}
        return Batch(self.tariff, columns, 1, self._tables)

    def _delegate(self, node: Expression) -> Scalar:
        return self._batch.scalar(node, 0)

    def _holds(self, rule: Decline, problems: list[Fault]) -> bool:
        try:
            return self._policy.evaluate_in(f'decline "{rule.reason}"', rule.condition)
        except Fault as fault:
            problems.append(fault)
            return False

    def _result(self, name: str, problems: list[Fault]) -> Any:
        if self._rules and is_priced(self.tariff, name):
            return None
        try:
            value = self._policy.value(name)
        except Fault as fault:
            if fault.kind != "missing" or name in self.tariff.results:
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
        inputs = [x for x in self.tariff.needed(self._names, ["policy"]) if isinstance(x, Input)]
        for each in inputs:
            try:
                self._policy.value(each.name)
            except Fault as fault:
                problems += [fault] * (fault.kind != "missing")
        lacking = [x for x in dict.fromkeys(problems) if x.kind == "absent" and x.file is None]
        if lacking:
            headers = {fault.header for fault in lacking}
            names = [
                x.name
                for x in self.tariff.all(Input)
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
                    inputs=tuple(x.name for x in inputs if x.header == fault.header),
                )

    @property
    def premium(self) -> Decimal | None:
        """None where the policy is declined."""
        return self._native("premium", self.exact.get("premium"))

    @property
    def warnings(self) -> list[str]:
        found = [f"{each.file}: " * bool(each.file) + each.message for each in self._notes]
        computed = self._batch.warnings if "_batch" in vars(self) else []
        found += dict.fromkeys([*self._policy.warnings, *computed])
        unmatched = (table.unmatched() for table in self._tables.values())
        return found + [each.message for each in unmatched if each and "_batch" in vars(self)]

    @cached_property
    def steps(self) -> list[TraceStep]:
        names = [name for name in self._names if not (self._rules and is_priced(self.tariff, name))]
        # The premium closes the calculation.
        names.sort(key=lambda name: name == "premium")
        given = (name for name, value in self._given.items() if value is not None)
        return Tracer(self._policy, given, lambda: self._batch).steps(names, self._rules)

    @cached_property
    def values(self) -> dict[str, Any]:
        """Every value on the way, by name. Numbers are Decimals."""
        found = {step.name: step.value for step in self.steps if step.kind != "decline"}
        return {name: self._native(name, value) for name, value in (found | self.exact).items()}

    def __getitem__(self, name: str) -> Any:
        if name not in self.tariff.types:
            raise KeyError(str(faults.unknown_name(self.tariff, name)))
        problems: list[Fault] = []
        value = self._result(name, problems)
        if problems:
            raise DataError(Diagnostic(str(problems[0]), problems[0].hint))
        return self._native(name, value)

    def _native(self, name: str, value: Any) -> Any:
        if isinstance(value, bool) or not isinstance(value, Fraction | int):
            return value
        return (
            Decimal(format_value(value, 2, 17))
            if name in self.tariff.results
            else to_decimal(value)
        )

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        steps = [
            {key: each for key, each in vars(step).items() if key != "facts"}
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
        }

    def __str__(self) -> str:
        inputs = [step for step in self.steps if step.kind == "input"]
        lines = [f"{self.tariff.name}, version {self.tariff.version}", *[""] * bool(inputs)]
        width = max((len(step.name) for step in inputs), default=0)
        for step in inputs:
            lines.append(
                f"{step.name:<{width}} = {step.text}" + "".join(f"  ({x})" for x in step.details)
            )
        for step in self.steps[len(inputs) :]:
            lines += ["", *_lines(step)]
        lines.append("")
        if self._rules:
            lines.append(f"Declined: {self.reason}")
        elif self.premium is not None:
            lines.append(f"Premium: {self.premium} {self.tariff.currency}")
        return "\n".join(lines).rstrip()

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"


def _lines(step: TraceStep) -> list[str]:
    if step.kind in ("decline", "cover"):
        head = step.name if step.kind == "decline" else f"cover {step.name}"
        outcome = "it holds" if step.kind == "decline" else f"it {step.text}"
        return [f"{head} when {step.formula}", f"    {step.working or step.formula}: {outcome}"]
    parts = list(dict.fromkeys(filter(None, (step.formula, step.working, step.text))))
    lines = [
        f"{step.name} = {parts[0]}",
        *(f"{' ' * len(step.name)} = {part}" for part in parts[1:]),
    ]
    return lines + [f"    {detail}" for detail in step.details]


def _plain(value: object) -> Any:
    if isinstance(value, Fraction | Decimal):
        return int(value) if value == int(value) else float(value)
    return str(value) if isinstance(value, date) else value
