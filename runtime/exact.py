"""The exact evaluator: one policy, in exact fractions. It defines what every result must be."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple, assert_never

from . import faults
from .columns import ABSENT, Scalar
from .faults import Fault, key_text, or_missing, subject_name
from .functions import FUNCTIONS
from .model import Aggregate, RecordKind
from .model.blocks import Block
from .model.definitions import Cover, Glm, Input, Segment, Step, Table
from .model.expressions import Boolean, Call, Chain, Date, Expression, Name, Number, Text, Within
from .model.rows import Declined
from .model.tariff import Tariff
from .normalising import comparable
from .plan import Plan, plan, refuse_drafts
from .records.exact import aggregate
from .scalars import COMPARISONS, MOST_BITS, constant, day_number, format_value

Compute = Callable[["Policy"], Any]


class Place(NamedTuple):
    """Where a record stands."""

    kind: str
    # None for a row that holds its policy's inputs too, as a past row does.
    policy: "Policy | None" = None
    # `driver 2`.
    label: Callable[[], str] = str
    blame: Callable[[Fault], Fault] = lambda fault: fault


class Policy:
    """Evaluates on demand, and remembers. A value that cannot be had raises its Fault.

    `cell` gives an input as read: a value, None if empty, or ABSENT. `delegate` gives what only the
    vector evaluator computes: a method's output, or a statistic of a law. `known` are values that
    need no computing. `records` gives the evaluators of the policy's records of a kind, and `place`
    is set on each of those.
    """

    def __init__(
        self,
        tariff: Tariff,
        cell: Callable[[Input], Scalar | None],
        delegate: Callable[[Expression], Scalar],
        known: dict[str, Scalar] | None = None,
        records: "Callable[[str], Sequence[Policy]] | None" = None,
        place: "Place | None" = None,
    ) -> None:
        self.tariff, self.plan = tariff, plan(tariff)
        self.cell, self.delegate = cell, delegate
        # The definition being evaluated, for messages.
        self.where = ""
        self._values: dict[str, Any] = known or {}
        self._seeded = bool(known)
        self._records, self.place = records, place
        self.each = place and place.kind
        self._parent = place and place.policy
        self.warnings: list[str] = self._parent.warnings if self._parent else []
        self.memo: dict[int, Any] = {}
        # For a row such as a claim, the policy or the record that gives its aggregates.
        self.stands_for: Callable[[], Policy] | None = None

    @property
    def policy(self) -> "Policy":
        """Itself, unless it evaluates one of a policy's records."""
        return self._parent or self

    def records(self, kind: str) -> "Sequence[Policy]":
        if self._records is None:
            raise faults.needs_records(kind)
        return self._records(kind)

    def placed(self, fault: Fault) -> Fault:
        """A record's fault as that of its policy, which then names the file and the row."""
        return self.place.blame(fault) if self.place else fault

    def value(self, name: str) -> Any:
        if name not in self._values:
            self._compute_up_to(name)
        value = self._values[name]
        if type(value) is Fault:
            raise value.with_traceback(None)
        return value

    def _compute_up_to(self, name: str) -> None:
        where, values, computers = self.where, self._values, self.plan.computers
        each = self.tariff.types[name].each
        if each != self.each and (each or self._parent):
            values[name] = self._from_elsewhere(name)
            return
        order = not self._seeded and self.plan.short_order(name)
        for current in order or self.plan.order(name, values):
            if current in values:
                continue
            if current not in computers:
                computers[current] = _computer(self.plan, current)
            self.where = current
            try:
                values[current] = computers[current](self)
            except Fault as fault:
                values[current] = fault.with_traceback(None)
        self.where = where

    def _from_elsewhere(self, name: str) -> Any:
        """For a record, a value of its policy. For a policy, the total of its records."""
        try:
            if self._parent:
                return self._parent.value(name)
            return self.evaluate_in(name, self.plan.total(name))
        except Fault as fault:
            return replace(fault, placed=True)

    def evaluate(self, node: Expression) -> Any:
        return compiled(self.plan, node)(self)

    def evaluate_in(self, where: str, node: Expression) -> Any:
        """An expression that belongs to the definition `where`, which its faults then name."""
        previous, self.where = self.where, where
        try:
            return self.evaluate(node)
        finally:
            self.where = previous

    def key(self, node: Expression, may_be_missing: bool) -> Scalar | None:
        return _key(self.plan, node, may_be_missing)(self)

    def band(self, segment: Segment) -> int:
        return _band(self.plan, segment)(self)

    def row(self, table: Table) -> int:
        """The position of the table's row, or of its piece if it is interpolated."""
        return _row(self.plan, table)(self)

    def look_up(self, table: Table) -> Any:
        return _number(self.plan, table)(self)


def _computer(plan: Plan, name: str) -> Compute:
    """A function that computes this value for a policy. It is built once, to keep quotes quick."""
    definition, kind = plan.tariff.owner(name), plan.tariff.types[name]
    if definition.missing and not isinstance(definition, Block):
        refuse_drafts([definition])
    match definition:
        case Input():
            return partial(_input, definition)
        case RecordKind():
            return lambda _: True
        case Cover():
            condition = definition.condition
            return (lambda _: True) if condition is None else compiled(plan, condition)
        case _ if kind.kind == "law":
            return lambda _: None
        case Step(subject_to=str()):
            return partial(_in_cover, definition, compiled(plan, definition.formula))
        case Step():
            return compiled(plan, definition.formula)
        case Segment():
            band, bands = _band(plan, definition), definition.bands
            return lambda policy: bands[band(policy)].label
        case Table():
            return _number(plan, definition)
        case Glm():
            return partial(_product, _terms(plan, definition))
        case Block():
            formula = plan.formula(definition, name)
            if formula is None:
                return lambda policy: policy.delegate(plan.name(name))
            return _number(plan, formula) if isinstance(formula, Table) else compiled(plan, formula)
        case _:
            assert_never(definition)


def _input(given: Input, policy: Policy) -> Scalar:
    value, kind = policy.cell(given), given.type
    if isinstance(value, str):
        value, doubt = policy.plan.normalisers[given.name](value)
        if doubt:
            raise faults.ambiguous_text(given, value, doubt)
        value = value or None
    if value is None or value is ABSENT:
        if given.default is not None:
            return constant(given.default)
        raise faults.empty(given) if value is None or kind.optional else faults.absent(given)
    if isinstance(value, str):
        if kind.levels is None or value in kind.level_set:
            return value
    elif not kind.domain:
        return value
    else:
        number = day_number(value) if isinstance(value, date) else value
        for part in kind.domain:
            if part.holds(number):
                return value
    raise faults.outside(given, format_value(value))


def _in_cover(step: Step, formula: Compute, policy: Policy) -> Any:
    if policy.value(step.cover or ""):
        return formula(policy)
    kind = policy.tariff.types[step.name]
    if kind.numeric or kind.kind == "boolean":
        return 0 if kind.numeric else False
    raise faults.not_covered(step.name, step.cover or "")


def _values(operands: Sequence[Compute], policy: Policy) -> list[Any]:
    """Each operand's value. A missing one waits for the others, lest it hide their errors."""
    values, missing = [], None
    for operand in operands:
        try:
            values.append(operand(policy))
        except Fault as fault:
            if fault.kind != "missing":
                raise
            missing = missing or fault
    if missing:
        raise missing
    return values


def _key(plan: Plan, node: Expression, may_be_missing: bool) -> Compute:
    compute = compiled(plan, node)
    return partial(or_missing, compute) if may_be_missing else compute


def _band(plan: Plan, segment: Segment) -> Compute:
    if segment.subject is None:
        tests = [band.condition and compiled(plan, band.condition) for band in segment.bands]
        return lambda policy: next(at for at, x in enumerate(tests) if x is None or x(policy))
    lookup, owners = plan.bands(segment)
    subject = _key(plan, segment.subject, lookup.axes[0].has_missing)

    def band(policy: Policy) -> int:
        key = subject(policy)
        row = lookup.find_one((key,))
        if row < 0:
            raise faults.no_row(plan.tariff, segment.name, subject_name(segment), [key_text(key)])
        return owners[row]

    return band


def _row(plan: Plan, table: Table) -> Compute:
    lookup, names = plan.lookup(table), map(plan.name, table.keys)
    keys = [_key(plan, name, x.has_missing) for name, x in zip(names, lookup.axes, strict=True)]

    def row(policy: Policy) -> int:
        values = (keys[0](policy),) if len(keys) == 1 else _values(keys, policy)
        found = lookup.find_one(values)
        if found < 0:
            where = table.title if table.gives else policy.where
            raise faults.no_row(plan.tariff, where, table.keys, list(map(key_text, values)))
        return found

    return row


def _number(plan: Plan, table: Table) -> Compute:
    row, numbers = _row(plan, table), {}

    def cell(at: int) -> Fraction | str:
        if at not in numbers:
            found = table.rows[at].cell
            if isinstance(found, Declined):
                raise faults.declined(table, found)
            numbers[at] = found if isinstance(found, str) else Fraction(found or 0)
        return numbers[at]

    def interpolated(policy: Policy) -> Fraction | str:
        piece = plan.pieces(table)[row(policy)]
        if not piece.slope:
            return cell(piece.rows[0])
        run = policy.value(table.interpolated or "") - Fraction(piece.origin)
        return Fraction(piece.start) + piece.slope * run

    return interpolated if table.interpolated else lambda policy: cell(row(policy))


def _terms(plan: Plan, glm: Glm) -> list[Compute]:
    return [
        compiled(plan, glm.settings["base"].values[0]),
        *(_number(plan, factor) for factor in glm.factors),
        *(compiled(plan, plan.slope(slope)) for slope in glm.slopes),
    ]


def _product(terms: list[Compute], policy: Policy) -> Fraction:
    numerator = denominator = 1
    for term in _values(terms, policy):
        above, below = term.as_integer_ratio()
        numerator, denominator = numerator * above, denominator * below
    return Fraction(numerator, denominator)


def compiled(plan: Plan, node: Expression) -> Compute:
    return plan.once(node, "exact", lambda: _compile(plan, node))


def _compile(plan: Plan, node: Expression) -> Compute:
    match node:
        case Name(name=name):
            return lambda policy: policy.value(name)
        case Within():
            members, subject = plan.members(node), _compile(plan, node.subject)
            return lambda policy: members.find_one((subject(policy),)) >= 0
        case Chain():
            terms = [_compile(plan, operand) for operand in node.operands]
            for at, sign in enumerate(node.operators, 1):
                terms[at] = partial(_divisor, terms[at]) if sign == "/" else terms[at]
            return partial(_chain, node.operators, terms)
        case Call():
            return _call(plan, node, [_compile(plan, operand) for operand in node.operands])
        case Aggregate():
            return partial(_aggregate, node)
        case Number() | Text() | Boolean() | Date():
            value = constant(node)
            # Whole numbers compare several times quicker as such.
            if isinstance(value, Fraction) and value.denominator == 1:
                value = value.numerator
            return lambda _: value
        case _:
            assert_never(node)


def _aggregate(node: Aggregate, policy: Policy) -> Any:
    if policy.stands_for:
        return policy.stands_for().evaluate_in(policy.where, node)
    return aggregate(policy.plan, node, policy)


def _call(plan: Plan, node: Call, operands: list[Compute]) -> Compute:
    first, last, sign = operands[0], operands[-1], node.operator
    match sign:
        case None if node.function in FUNCTIONS:
            exact = FUNCTIONS[node.function].exact
            return lambda policy: exact(policy, *_values(operands, policy))
        case None:
            return lambda policy: policy.delegate(node)
        case "==" | "!=" | "<" | "<=" | ">" | ">=":
            test = COMPARISONS[sign]
            if (apart := plan.kept_apart(node)) is None:
                return lambda policy: test(*_values(operands, policy))
            return lambda policy: test(*(comparable(x, apart) for x in _values(operands, policy)))
        case "and" | "or":
            return partial(_connect, sign == "and", operands)
        case "not":
            return lambda policy: not first(policy)
        case "negate":
            return lambda policy: -first(policy)
        case "missing":
            return lambda policy: or_missing(first, policy) is None
        case "if":
            return partial(_choose, list(zip(operands[::2], operands[1::2], strict=False)), last)
        case _:
            assert_never(sign)


def _divisor(operand: Compute, policy: Policy) -> Fraction | int:
    if value := operand(policy):
        return value
    raise faults.arithmetic(faults.DIVISION_BY_ZERO, policy.where)


def _chain(signs: str, terms: list[Compute], policy: Policy) -> Fraction | int:
    """A sum or a product, on whole numbers: a Fraction for each term is far slower."""
    values = iter(_values(terms, policy))
    top, bottom = next(values).as_integer_ratio()
    for sign, value in zip(signs, values, strict=True):
        above, below = value.as_integer_ratio()
        if sign == "*":
            top, bottom = top * above, bottom * below
        elif sign != "/":
            top, bottom = top * below + (above if sign == "+" else -above) * bottom, bottom * below
        else:
            top, bottom = top * below, bottom * above
        if top.bit_length() + bottom.bit_length() > MOST_BITS:
            top, bottom = Fraction(top, bottom).as_integer_ratio()
            if top.bit_length() + bottom.bit_length() > MOST_BITS:
                raise faults.arithmetic(faults.TOO_LARGE, policy.where)
    return top if bottom == 1 else Fraction(top, bottom)


def _connect(conjunction: bool, operands: list[Compute], policy: Policy) -> bool:
    """An operand that settles the answer does so wherever it stands, whatever the others lack."""
    found = []
    for operand in operands:
        try:
            if operand(policy) != conjunction:
                return not conjunction
        except Fault as fault:
            found.append(fault)
    if found:
        raise min(found, key=lambda fault: fault.kind == "missing")
    return conjunction


def _choose(cases: list[tuple[Compute, Compute]], otherwise: Compute, policy: Policy) -> Any:
    for test, value in cases:
        if test(policy):
            return value(policy)
    return otherwise(policy)
