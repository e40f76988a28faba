"""From rows to records, each checked as the bidder will check it."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

import msgspec

from bidder.config.layouts import Layout
from bidder.config.values import suggestion
from bidder.errors import InputError
from bidder.files import currencies
from bidder.files.model import quote
from bidder.messages import InvalidEvent, decode_event, format_time
from bidder.messages import records as rules
from bidder.messages.imports import Norms, Record, Totals
from bidder.messages.records import Figures, Message
from bidder.send import ids, orders, sums
from bidder.send.campaigns import Campaigns
from bidder.send.rows import Outgoing, Row, Rows


class Records(NamedTuple):
    outgoing: list[Outgoing]  # Those with one key follow one another.
    rejected: dict[int, str]  # the reason, by line


def make_records(found: Rows, layout: Layout, campaigns: Campaigns) -> Records:
    """Raise InputError if the rows of an order can be read in two ways."""
    made = Records([], dict(found.table.bad_rows.first))
    ids.name_former(found.rows)
    summed, single = sums.split(found, layout)
    _name_unnamed(single, found)
    grouped = orders.grouped(single, layout)
    if found.torn and any(len(rows) > 1 for rows in grouped):
        raise InputError(
            f"line {found.torn.line}: {found.torn.reason}. It may belong to an order on other "
            "lines; mend it, or send the orders without it with --skip-bad-rows"
        )
    rule = orders.Rule.of(grouped, layout, found.table.headers.get("value", ""))
    makers: list[tuple[list[list[Row]], Callable[[list[Row], Norms], Iterable[Outgoing]]]] = [
        (grouped, partial(orders.records, rule, layout)),
        (sums.grouped(summed), partial(sums.records, found.table, layout)),
    ]
    for groups, make in makers:
        for rows in groups:
            try:
                norms = _check_rows(rows, found, campaigns)
                records = list(make(rows, norms))
                _check_form([each.record for each in records], norms)
                made.outgoing.extend(records)
            except InvalidEvent as reason:
                made.rejected.update((row.line, str(reason)) for row in rows)
    return made


def _name_unnamed(rows: Sequence[Row], found: Rows) -> None:
    unnamed, warnings = [row for row in rows if row.id is None], found.table.warnings
    if vague := ids.name_unnamed(rows, found.exact_times):
        warnings.append(
            f"{len(vague):,} row(s), first at line {min(row.line for row in vague)}, have no id, "
            "click id or exact time. If a later export changes their amounts, they count again"
        )
    elif 0 < len(unnamed) < len(rows):
        warnings.append(
            f"{len(unnamed):,} row(s) have no id, first at line {unnamed[0].line}, "
            "so each is known by its click and its time"
        )


def _check_rows(rows: Sequence[Row], found: Rows, campaigns: Campaigns) -> Norms:
    first = rows[0]
    if (norms := campaigns.get(first.campaign)) is None:
        hint = suggestion(first.campaign, campaigns.names) or campaigns.excuse
        raise InvalidEvent(f"campaign {quote(first.campaign)} is not in the config{hint}")
    if first.id in found.spoiled:
        raise InvalidEvent(f"another row of order {quote(first.id)} could not be read")
    if len({row.currency for row in rows} - {None}) > 1:
        raise InvalidEvent(f"the rows of order {quote(first.id)} differ in currency")
    for row in rows:
        mark = row.currency or row.sign
        if mark and norms.currency and norms.currency not in currencies.meanings(mark):
            raise InvalidEvent(
                f'currency: found "{mark}", but the campaign\'s is {norms.currency}; '
                "convert the amounts before sending them"
            )
        if row.tick is not None and not row.tick.is_integer():
            raise InvalidEvent(f"tick: found {row.tick:g}; expected a whole number")
    return norms


def _check_form(records: Sequence[Record], norms: Norms) -> None:
    """Apply the service's own checks, so that a dry run shows what they would reject."""
    state = rules.state_of(records)
    if state and state.type != "totals" and not state.void:
        figures = Figures(state.amount or 0, state.clicks or 0, state.expected_value or 0)
        event = rules.event(state.key, state, figures, rules.place_of(state))
        decode_event(msgspec.json.encode(event), norms.needs_values and "value" not in event)
    try:
        msgspec.json.decode(msgspec.json.encode(records), type=list[Record])
    except msgspec.ValidationError as error:
        field = re.search(r"\.(\w+)[^.]*`$", str(error))
        name = {"key": "id"}.get(field[1], field[1]) if field else "row"
        raise InvalidEvent(f"{name}: {str(error).rpartition(' - at')[0].lower()}") from None


def events_of(outgoing: Sequence[Outgoing]) -> Iterator[Message]:
    """The events that these records come to for a bidder that knows none of them."""
    periods: dict[tuple[str, rules.Place], list[Record]] = {}
    for _, group in groupby(
        (each.record for each in outgoing), lambda r: (r.campaign, r.type, r.key)
    ):
        first, *_ = records = list(group)
        if first.type == "totals":
            periods.setdefault((first.campaign, rules.place_of(first)), []).extend(records)
        elif state := rules.state_of(records):
            if (figures := rules.standing(records)) is not None:
                yield rules.event(state.key, state, figures, rules.place_of(state))
        elif (value := rules.restated_to(records)) is not None:
            name = f"{first.key}:restated"
            yield rules.adjustment(name, first, first.key, Figures(value), first.occurred_at)
        else:
            for refund in rules.refunds_of(records):
                name, figures = (*refund.former_ids, refund.key)[0], Figures(-(refund.amount or 0))
                yield rules.event(name, refund, figures, rules.place_of(refund))
    for (campaign, place), records in periods.items():
        fields = dict(zip(("cost", "clicks"), rules.summed(records), strict=True)) | place._asdict()
        fields["served_at"] = place.served_at and format_time(place.served_at)
        yield rules.message(f"totals-{ids.digest(campaign, place)}", records[0], "totals", fields)


def totals_of(outgoing: Sequence[Outgoing], events: Sequence[Message]) -> Totals:
    """Of the file alone: a restated order counts for its new value, and a difference as it is."""
    values = [event.get("value", 0.0) for event in events if event["type"] == "conversion"]
    values += [
        event["value"] for event in events if event["type"] == "adjustment" and event["value"]
    ]
    spent = [(e["cost"], e.get("clicks")) for e in events if e["type"] == "spend"]
    records = (each.record for each in outgoing)
    spent += [(r.amount, r.clicks) for r in records if r.type == "totals" and not r.void]
    return Totals(
        sales=sum(value >= 0 for value in values),
        value=round(math.fsum(values), 9),
        clicks=math.fsum(clicks or 0 for _, clicks in spent),
        cost=round(math.fsum(cost or 0 for cost, _ in spent), 9),
    )
