from collections import defaultdict

import numpy as np

from bidder.gold.compiled import rows
from bidder.rewards.entries import CHANGE
from replay.simulation.auction import Report
from replay.simulation.calendar import Calendar


def test_reports_come_out_when_due_and_in_the_order_they_went_in():
    rng, calendar, due = np.random.default_rng(0), Calendar(300, CHANGE), defaultdict(list)
    for tick in range(1, 301):
        reports = rows(Report, rng.integers(0, tick))
        reports["campaign"] = rng.integers(0, 9, len(reports))
        reports["due"] = tick + rng.exponential(15, len(reports)).astype(int)
        reports["value"] = rng.random(len(reports))
        for campaign, at, value in reports.tolist():
            due[at].append((campaign, tick, at - tick, CHANGE, value, 0.0, 0.0))
        assert calendar.turn(tick, reports, len(reports)).tolist() == due[tick]
