"""Policies with records. It follows runtime/records/exact.py, case by case.

Each table is first read on its own. The join then gives a row for each policy and for each of its
records, all of which hold the policy's values. An aggregate is a window over those rows.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, assert_never

from ...base.diagnostics import TariffError
from ...runtime import faults
from ...runtime.comparisons import is_text
from ...runtime.faults import Fault
from ...runtime.model import Aggregate, Expression, Name
from ..kinds import kind_of
from .groups import MOST_RECORDS, Group
from .lookups import Translation
from .normalising import comparable, unmatchable
from .numbers import Number
from .query import JOINED, POLICIES, rows_of
from .syntax import FALSE, NULL, TRUE, all_of, among, any_of, case, coalesce, negation, text, when
from .values import DECLINED, Check, Checks, Value, beyond_sql, merged, starts_with


class _Key(NamedTuple):
    """The policy's key on the rows of one table."""

    # Equal on the rows that join, and NULL where the key is at fault.
    parts: list[str]
    # As it is written, for a reader.
    label: str
    checks: Checks
    # The test of the rows whose key the table also spells in another way.
    twins: str


class Records:
    """`on` gives a translation that reads the policy's own inputs from the table of a kind.

    The policies of `flat`, if that names a kind, come from the table of its records.
    """

    def __init__(
        self,
        sql: Translation,
        on: Callable[[str], Translation],
        kinds: Sequence[str],
        flat: str | None,
    ) -> None:
        self._sql, self._query, self._errors = sql, sql.query, sql.errors
        query, self._flat, self._share = sql.query, flat, sql.query.share
        self._keys = {POLICIES: self._key(sql)} | {kind: self._key(on(kind)) for kind in kinds}
        key = self._keys[POLICIES]
        # A policy that stands twice in its table has its records twice.
        self._copy = query.window("ROW_NUMBER()", key.parts, key.parts[0], role="copy")
        self._partition = [*key.parts, self._copy]
        self._part = query.read("parts.part", "part", JOINED)
        self._parts = {it: query.read(str(n), f"{it} part", it) for n, it in enumerate(kinds, 1)}
        self._key_checks: dict[str, Checks] = {}

    def _key(self, sql: Translation) -> _Key:
        query = self._query
        query.where = "policy"
        values = list(map(sql.evaluate, sql.tariff.experience.values("policy")))
        checks = merged(*(value.checks for value in values))
        sound, parts, texts = self._sound(checks), [], []
        for value, node in zip(values, sql.tariff.experience.values("policy"), strict=True):
            parts.append(query.name(when(sound, self._equal(value, node)[0]), "policy key"))
            texts += [value.of] * is_text(sql.tariff, node)
        twins = any_of(
            f"{query.window(f'MIN({each})', parts)} <> {query.window(f'MAX({each})', parts)}"
            for each in texts
        )
        label = f" || {text(' / ')} || ".join(map(self._written, values))
        return _Key(parts, self._share(label), checks, self._share(twins))

    def _written(self, value: Value) -> str:
        found = value.of
        return self._errors.blank(
            self._sql.numbers.shown(found) if isinstance(found, Number) else found
        )

    def _sound(self, checks: Checks) -> str:
        return f"{self._errors.first(checks).sql} IS NULL" if checks else TRUE

    def _equal(
        self, value: Value, node: Expression, apart: frozenset[str] = frozenset()
    ) -> tuple[str, str]:
        """What is the same where values are equal, and the test of the rows where that may fail."""
        if is_text(self._sql.tariff, node):
            return comparable(self._query, value.of, apart, self._sql.plan.known_texts)
        if not isinstance(value.of, Number):
            return value.of, FALSE
        if (plain := self._sql.numbers.comparable(value.of, [])) is None:
            raise TariffError(
                f"SQL cannot match records on the quotient or long number in `{self._query.where}`",
                "match them on an input, or round that number",
            )
        return plain, FALSE

    @property
    def source(self) -> str:
        """The join. A record that belongs to no policy stays, with no `part`."""
        parts = ", ".join(f"({at})" for at in range(len(self._parts) + 1))
        lines = [rows_of(POLICIES), f"CROSS JOIN (VALUES {parts}) AS parts(part)"]
        own = self._keys[POLICIES].parts
        if self._flat:
            own = [when(f"{self._copy} = 1", each) for each in own]
        for kind, part in self._parts.items():
            same = map("{} = {}".format, ["parts.part", *own], [part, *self._keys[kind].parts])
            lines.append(f"FULL JOIN {rows_of(kind)} ON {all_of(same)}")
        return "\n".join(lines)

    def given(self, per: str | None) -> str:
        """The test of the rows of the results: the policies or their records, and the orphans."""
        first = f"{self._copy} = 1" if self._flat else TRUE
        own = self.is_one(per) if per else all_of([f"{self._part} = 0", first])
        return any_of([own, f"{self._part} IS NULL"])

    @property
    def orphans(self) -> str:
        """The error of a record that belongs to no policy; NULL on the other rows."""
        found = []
        for kind, part in self._parts.items():
            key = self._keys[kind]
            why = Fault(f"a {kind} belongs to no policy: there is no {key.label}")
            unread = f"{text(f'{kind}: ')} || {self._errors.first(key.checks).sql}"
            found.append((f"{part} IS NOT NULL", coalesce([unread, self._errors.message(why)])))
        return self._share(when(f"{self._part} IS NULL", case(found)), "orphan")

    def agreeing(self, values: Mapping[str, Value]) -> Checks:
        """Where policies come from their records' rows, the errors of rows that disagree."""
        rows = Group(self._query, self._sql.numbers, self._keys[POLICIES].parts, TRUE)
        checks: Checks = ()
        for name, value in values.items():
            own = self._equal(value, Name(name=name))[0]
            cell = self._share(
                coalesce([self._errors.first(value.checks).sql, self._errors.blank(own)])
            )
            differ = f"{rows.over('MIN', cell)} <> {rows.over('MAX', cell)}"
            fault = Fault(f"the rows of one policy disagree on `{name}`")
            checks = merged(checks, self._errors.check((differ, fault)))
        return checks

    def is_one(self, kind: str) -> str:
        """The test of the rows that are a policy's records of this kind."""
        return self._query.name(
            f"COALESCE({self._part} = {self._parts[kind]}, FALSE)", f"is {kind}"
        )

    def _group(self, kept: str, *more: str) -> Group:
        return Group(self._query, self._sql.numbers, [*self._partition, *more], kept)

    def _label(self, kind: str) -> str:
        by = self._sql.tariff.record_kinds[kind].by
        own = [text(f"{kind} "), self._written(self._sql.value(by))] if by else [text(kind)]
        return self._share(" || ".join(own))

    def blamed(self, kind: str, checks: Checks, rows: Group | None = None) -> Checks:
        """The gravest fault of some records, as their policy's. A missing value is an error."""
        if not checks:
            return ()
        rows = rows or self._group(self.is_one(kind))
        fault, label = self._errors.first(checks).sql, self._label(kind)
        error = f"{label} || {text(': ')} || {fault}"
        tariff = self._sql.tariff
        if not (cells := faults.decline_cells(tariff)):
            return (Check(rows.over("MIN", error)),)
        # A digit in front sorts the declines first.
        branches = [(starts_with(fault, DECLINED), f"{text('0')} || {fault}")]
        # Only a cell of the record's own names it: not the policy's, nor another record's.
        if own := [it for it in cells if tariff.types[it.group or ""].each == kind]:
            named = " || ".join([text("0"), fault, text(" ("), label, text(")")])
            branches.insert(0, (among(fault, [text(DECLINED + it.message) for it in own]), named))
        ranked = case(branches, f"{text('1')} || {error}")
        return (Check(self._share(f"SUBSTRING({rows.over('MIN', ranked)}, 2)", "error")),)

    def joined(self, kind: str) -> Checks:
        """Why it cannot be told which records of this kind a policy has."""
        if kind not in self._key_checks:
            query, errors, key = self._query, self._errors, self._keys[POLICIES]
            where, query.where = query.where, kind
            rows, by = self._group(self.is_one(kind)), self._sql.tariff.record_kinds[kind].by
            twins = any_of([key.twins, rows.any(self._keys[kind].twins)])
            own = errors.check(
                (twins, beyond_sql(f"a table spells the key {key.label} in two ways")),
                (f"{rows.size} > {MOST_RECORDS}", beyond_sql(f"this policy has too many {kind}s")),
            )
            if by:
                value = self._sql.value(by)
                alike = [*self._keys[kind].parts, self._equal(value, Name(name=by))[0]]
                same = Group(query, self._sql.numbers, alike, TRUE)
                twice = errors.check((f"{same.size} > 1", Fault("this policy has it twice")))
                own = merged(own, self.blamed(kind, merged(value.checks, twice)))
            self._key_checks[kind] = (*key.checks, Check(errors.first(own).sql))
            query.where = where
        return self._key_checks[kind]

    def holders(self, kind: str, test: Value) -> tuple[str, Checks]:
        """The names of the records for which a rule holds, or NULL; and why it cannot be told."""
        joined = self.joined(kind)
        holds = all_of([self.is_one(kind), self._sound(merged(joined, test.checks)), test.of])
        rows, label = self._group(f"COALESCE({holds}, FALSE)"), self._label(kind)
        by = self._sql.tariff.record_kinds[kind].by
        names = rows.listing(label) if by else rows.over("MAX", label)
        doubts = self._errors.where(f"{names} IS NULL", self.blamed(kind, test.checks))
        return names, merged(joined, doubts)

    def aggregate(self, node: Aggregate) -> Value:
        sql, errors, kind = self._sql, self._errors, node.over.name
        parts, is_one = sql.plan.conditions(node), self.is_one(kind)
        test = sql.evaluate(parts.own) if parts.own else Value(TRUE)
        operands = list(map(sql.evaluate, node.operands))
        checks, key = self.joined(kind), []
        if parts.match:
            matched, doubts = self._matched(node, test)
            checks, key = merged(checks, doubts), [matched]
            is_one = all_of([is_one, f"{matched} IS NOT NULL"])
        rows = self._group(
            all_of([is_one, f"COALESCE({test.of}, FALSE)" if parts.own else TRUE]), *key
        )
        read = merged(*(operand.checks for operand in operands))
        own = merged(test.checks, errors.where(test.of, read, test.checks))
        checks = merged(checks, self.blamed(kind, own, self._group(is_one, *key)))
        found = self._reduced(node, rows, [operand.of for operand in operands])
        return Value(found.of, merged(checks, found.checks))

    def _matched(self, node: Aggregate, test: Value) -> tuple[str, Checks]:
        """The value that the records of two kinds share where they match, and its errors.

        It is NULL for a record that matches nothing. `test` is what the aggregate asks of its own.
        """
        sql, errors, kind = self._sql, self._errors, node.over.name
        parts = sql.plan.conditions(node)
        assert parts.match and parts.other_kind
        own, other = map(sql.evaluate, parts.match.operands)
        asked = sql.evaluate(parts.other) if parts.other else Value(TRUE)
        is_own, is_other = self.is_one(kind), self.is_one(parts.other_kind)
        if isinstance(own.of, Number):
            either = sql.numbers.chosen([is_own], [own.of, other.of])
        else:
            either = self._share(case([(is_own, own.of)], other.of))
        apart = sql.plan.kept_apart(parts.match) or frozenset()
        key, strange = self._equal(Value(either), parts.match.operands[0], apart)
        wants = self._share(
            all_of([is_other, self._sound(merged(asked.checks, other.checks)), asked.of])
        )
        has = self._share(any_of([all_of([is_own, self._sound(own.checks)]), wants]))
        asking = merged(asked.checks, errors.where(asked.of, errors.split_missing(other.checks)[1]))
        # As in `and`, a record that the rest of the condition leaves out needs no key.
        left_out = all_of([self._sound(test.checks), negation(test.of)])
        unread = errors.where(negation(left_out), errors.split_missing(own.checks)[1])
        foreign = errors.check((self._group(has).any(strange), unmatchable(self._query)))
        doubts = errors.where(wants, merged(self.blamed(kind, unread), foreign))
        return self._share(when(has, key), "match"), merged(
            self._as_errors(parts.other_kind, asking), doubts
        )

    def _as_errors(self, kind: str, checks: Checks) -> Checks:
        """The same faults, of which none passes for a missing value."""
        if not any(check.missing for check in checks):
            return checks
        first, (missing, _) = self._errors.first(checks).sql, self._errors.split_missing(checks)
        return (
            Check(
                self._share(
                    case([(missing, f"{self._label(kind)} || {text(': ')} || {first}")], first)
                )
            ),
        )

    def _reduced(self, node: Aggregate, rows: Group, values: list[Number | str]) -> Value:
        errors, kind, where = self._errors, node.over.name, self._query.where
        function, value = node.function, values[0] if values else NULL
        some = partial(errors.check, (f"{rows.size} = 0", faults.no_record(kind, function, where)))
        match function:
            case "count":
                return Value(rows.count())
            case "any" | "all":
                assert isinstance(value, str)
                found = (
                    rows.any(value) if function == "any" else negation(rows.any(negation(value)))
                )
                return Value(self._share(found))
            case "sum":
                assert isinstance(value, Number)
                return Value(rows.total(value))
            case "mean":
                assert isinstance(value, Number)
                return Value(
                    self._sql.numbers.operation(rows.total(value), "/", rows.count()), some()
                )
            case "min" | "max":
                pick = rows.extreme if isinstance(value, Number) else rows.over
                return Value(pick(function.upper(), value), some())  # pyright: ignore[reportArgumentType]
            case "only":
                several = Fault(f"`{where}` takes `only` one {kind}, and there are several")
                if isinstance(value, Number):
                    found = rows.only(value)
                elif kind_of(self._sql.tariff, node.operands[0]) == "boolean":
                    found = self._share(rows.any(value))
                else:
                    found = rows.over("MAX", value)
                return Value(found, some((f"{rows.size} > 1", several)))
            case "rank":
                return self._rank(node, rows, values)
            case _:
                assert_never(function)

    def _rank(self, node: Aggregate, rows: Group, values: list[Number | str]) -> Value:
        sql, kind = self._sql, node.over.name
        by = Name(name=sql.tariff.record_kinds[kind].by or "")
        keys, doubts = [], []
        for operand, value in zip(
            [*node.operands, by], [*values, sql.evaluate(by).of], strict=True
        ):
            if isinstance(value, Number):
                own, doubt = rows.sort_keys(value)
                keys, doubts = keys + own, [*doubts, doubt]
            else:
                keys.append(
                    self._query.dialect.by_code_point(value)
                    if is_text(sql.tariff, operand)
                    else value
                )
        return Value(
            rows.places(keys),
            self._errors.check(
                (rows.any(any_of(doubts)), sql.too_close()),
                (
                    negation(rows.kept) if node.condition else FALSE,
                    faults.not_ranked(kind, self._query.where),
                ),
            ),
        )
