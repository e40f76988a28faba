"""What `send` and `imports` exchange with the bidder. Times are Unix microseconds."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from bidder.config import Settings
from bidder.messages.bodies import Rejection
from bidder.messages.fields import MAX_AMOUNT, MAX_BATCH, MAX_ID_LENGTH, MAX_TICK

Text = Annotated[str, Meta(min_length=1, max_length=MAX_ID_LENGTH, pattern=r"^[^\x00]+$")]
Time = Annotated[int, Meta(ge=0, le=7 * 10**15)]
Amount = Annotated[float, Meta(ge=-MAX_AMOUNT, le=MAX_AMOUNT)]
Count = Annotated[int, Meta(ge=0, le=2**31 - 1)]


class Record(Struct, frozen=True, omit_defaults=True, gc=False):
    """What an export says of an order, a spend or a period's sum. `key` says which.

    It replaces what older exports said under the same key, role and part. A refund or a
    restatement is a fact of its own about that order. `former_ids` are those under which the same
    rows may have come as plain events. Sums for one period add up if they have one `breakdown`.
    """

    campaign: Text
    type: Literal["conversion", "spend", "totals"]
    key: Text
    role: Literal["state", "refund", "restatement"] = "state"
    part: str = ""
    amount: Amount | None = None
    refunded: Amount = 0.0
    void: bool = False
    clicks: Amount | None = None
    expected_value: Amount | None = None
    click_id: Text | None = None
    tick: Annotated[int, Meta(ge=1, le=MAX_TICK)] | None = None
    served_at: Time | None = None
    channel: Text | None = None
    currency: Text | None = None
    occurred_at: Time | None = None
    former_ids: tuple[Text, ...] = ()
    breakdown: str = ""


class Totals(Struct):
    """What a file comes to, after its refunds."""

    sales: float = 0.0
    value: float = 0.0
    clicks: float = 0.0
    cost: float = 0.0


class Export(Struct):
    """A file. `newest` is its latest time, and `dated` says that this tells its age for certain."""

    name: Text
    digest: Text
    saved_at: Time
    newest: Time | None
    dated: bool
    rows: Count
    totals: Totals


class Upload(Struct):
    """Some of a file's records. Those of one order must come together."""

    export: Export
    records: Annotated[list[Record], Meta(max_length=MAX_BATCH)]


class UploadReceipt(Struct):
    """What became of each record.

    `waiting` counts those, among the accepted, that lack their sale. `regrouped` counts the periods
    whose sums have replaced ones with another breakdown.
    """

    id: int
    accepted: int = 0
    duplicates: int = 0
    outdated: int = 0
    waiting: int = 0
    regrouped: int = 0
    rejected: list[Rejection] = []
    conflicts: list[Rejection] = []


class Import(Struct):
    """A file that was sent. Its times are RFC 3339."""

    id: int
    file: str
    sent_at: str
    as_of: str
    rows: int
    totals: Totals
    state: Literal["counted", "undone", "pruned"]


class ImportList(Struct):
    """Every import, newest first."""

    imports: list[Import]


class UndoReceipt(Struct):
    """How many orders and sums changed, how many other imports still state, and any failures."""

    id: int
    changed: int = 0
    unchanged: int = 0
    failed: int = 0
    reasons: list[str] = []


class Norms(Struct):
    """What a file's amounts are checked against. `usual_value` is the median of recent sales."""

    needs_values: bool
    counts_sales: bool
    currency: str | None
    max_bid: float
    usual_value: float | None = None

    @classmethod
    def of(cls, settings: Settings, usual_value: float | None = None) -> "Norms":
        counts = settings.goal == "conversions"
        has_cpa = bool(settings.target_cpa)
        return cls(
            not counts, counts or has_cpa, settings.currency, max(settings.max_bid), usual_value
        )
