"""What a campaign's evidence adds up to."""

from bidder.time_units import DAY

QUANTITIES = ("cost", "clicks", "expected", "sales", "value")


def periods_of(snapshot):
    past = snapshot.campaign[0].auto.past
    return past.periods[: past.count]


def totals(snapshot):
    """With the ticks that are still waiting."""
    periods, slots = periods_of(snapshot), snapshot.slots
    sums = periods["sides"]["sums"]
    found = {name: sums[name].sum() + slots[f"total_{name}"].sum() for name in QUANTITIES}
    return found | {"days": sums["days"].sum() + slots["tick_us"].sum() / DAY}


def by_channel(snapshot, name):
    """The channels in their order, then former ones."""
    sums = snapshot.series["periods"]["sides"]["sums"][name]
    return sums[:, : len(periods_of(snapshot))].sum(axis=(1, 2)).tolist()
