"""The compiled tariff: frozen data that serialises to JSON."""

from .blocks import (
    Block,
    BonusMalusBlock,
    BurningCostBlock,
    ConservationBlock,
    CredibilityBlock,
    Definition,
    GraveBlock,
    LawBlock,
    LossesBlock,
    MethodBlock,
    tables_of,
)
from .definitions import Band, Cover, Glm, Input, RecordKind, Segment, Slope, Step, Table
from .expressions import (
    AGGREGATIONS,
    Aggregate,
    Aggregation,
    Boolean,
    Call,
    Chain,
    Constant,
    Date,
    Expression,
    Name,
    Number,
    Text,
    Typed,
    Within,
    names_in,
    records_read,
    walk,
)
from .levels import (
    EPOCH,
    MISSING,
    OTHERWISE,
    Interval,
    Level,
    Special,
    Type,
    level_label,
    level_source,
    quoted,
)
from .rows import Cell, Declined, Row, written_rows
from .settings import ALL_SCOPES, RATING_SCOPES, Configured, ExperienceBlock, Scope, Setting
from .tariff import Decline, Example, Origin, Tariff, in_order
