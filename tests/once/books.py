"""A seeded stream of events, and the totals that they should come to. It uses no product code.

Every event's fate is the same in any order of arrival, so the books need not know the order.
"""

import json
import random
from collections import defaultdict
from datetime import datetime, timedelta

KINDS = {
    "conversion": 46,
    "spend": 12,
    "settlement": 6,
    "adjustment": 10,
    "early adjustment": 4,
    "spend adjustment": 5,
    "duplicate": 12,
    "conflict": 4,
    "bad": 6,
}


def campaigns(count, **keys):
    """Both kinds of pricing, and one channel or two."""
    return [
        {"name": f"c{n}", "pricing": ("bid", "reported")[n % 2], "channels": 1 + n % 3 // 2} | keys
        for n in range(count)
    ]


class Books:
    def __init__(self, seed, campaigns):
        self._random = random.Random(seed)
        self.reported = {each["name"]: each["pricing"] == "reported" for each in campaigns}
        self.seen = defaultdict(set)  # (campaign, tick): every form of the bid that was served
        self.made = dict.fromkeys(KINDS, 0)
        self._bids, self._good, self._sales, self._stored, self._owed = [], [], [], [], []
        self._settlements, self._spends = {}, []
        self.at_risk = False  # The database will lose what it stores now.

    def see(self, message):
        """Note a bid that was served, which events may name from now on."""
        bid = json.loads(message)
        key = bid["campaign"], bid["tick"]
        if key not in self.seen:
            self._bids.append(bid | {"at_risk": self.at_risk})
        self.seen[key].add(message)

    def draw(self, count):
        return [self._draw() for _ in range(count)]

    def note_stored(self, payloads):
        """After an HTTP answer. Only now is it certain which of two rivals for an id came first."""
        if not self.at_risk:
            self._stored += [each for each in payloads if b'"id": "sale' in each]

    def expected(self):
        """Events by campaign, and value and reported cost by (campaign, tick)."""
        events, value, cost = defaultdict(int), defaultdict(float), defaultdict(float)
        restated = self._restated()
        for event in self._good:
            events[event["campaign"]] += 1
            key = event["campaign"], event.get("for_tick")
            if event["type"] == "conversion":
                value[key] += restated.get(event["id"], event)["value"]
            elif event["type"] == "spend":
                cost[key] += restated.get(event["id"], event)["cost"]
        for key, settlement in self._settlements.items():
            value[key] = settlement["value"]
            cost[key] = settlement.get("cost", cost[key])
        return events, value, cost

    def clicks(self):
        """By (campaign, tick)."""
        clicks, restated = defaultdict(int), self._restated()
        for event in self._good:
            if event["type"] == "spend":
                latest = restated.get(event["id"], event)
                key = event["campaign"], event["for_tick"]
                clicks[key] += latest.get("clicks", event["clicks"]) if latest["cost"] else 0
        return clicks

    def _restated(self):
        changes = [each for each in self._good if each["type"] == "adjustment"]
        changes.sort(key=lambda each: each["occurred_at"])
        return {each["adjusts"]: each for each in changes}

    def _draw(self):
        pick = self._random.choice
        (kind,) = self._random.choices(list(KINDS), list(KINDS.values()))
        # Half of the events are for young ticks, which the learner still awaits.
        bid = pick(pick([self._bids, self._bids[-3 * len(self.reported) :]]))
        needs = {"adjustment": self._sales, "duplicate": self._good, "conflict": self._stored}
        needs["spend adjustment"] = self._spends
        # Most ticks stay unsettled, because a settlement would hide a miscounted sale.
        if not needs.get(kind, True) or (kind == "settlement" and bid["tick"] % 4 != 2):
            kind = "conversion"
        self.made[kind] += 1
        made = getattr(self, f"_{kind.replace(' ', '_')}")(bid)
        return made if isinstance(made, bytes) else json.dumps(made).encode()

    def _id(self, prefix):
        return f"{prefix}-{sum(self.made.values())}"

    def _money(self):
        return self._random.randrange(1, 400) / 4  # Sums of quarters are exact in any order.

    def _about(self, bid, kind, name, **fields):
        served_at = _shifted(bid["issued_at"], 1000)
        naming = self._random.choice([{"tick": bid["tick"]}, {"served_at": served_at}])
        if bid["at_risk"]:  # When a lost bid was made is lost with it.
            naming = {"tick": bid["tick"]}
        known = {"id": name, "campaign": bid["campaign"], "type": kind, "for_tick": bid["tick"]}
        return known | naming | fields

    def _count(self, event):
        self._good.append(event)
        return event

    def _conversion(self, bid):
        if self._owed and self._random.random() < 0.2:
            return self._count(self._owed.pop(0))
        self._sales.append(self._about(bid, "conversion", self._id("sale"), value=self._money()))
        return self._count(self._sales[-1])

    def _spend(self, bid):
        amounts = {"cost": self._money(), "clicks": self._random.randrange(9)}
        self._spends.append(self._about(bid, "spend", self._id("spend"), **amounts))
        return self._count(self._spends[-1])

    def _settlement(self, bid):
        key, name = (bid["campaign"], bid["tick"]), self._id("settlement")
        if key in self._settlements:  # The same outcome, so that either of the two may win.
            return self._settlements[key] | {"id": name}
        event = self._settlements[key] = self._about(bid, "settlement", name, value=self._money())
        if self.reported[bid["campaign"]] and self._random.random() < 0.5:
            event["cost"] = self._money()
        return self._count(event)

    def _adjustment(self, bid, sale=None):
        sale = sale or self._random.choice(self._sales[-20:])
        return self._restate(sale, {"value": self._random.choice([0, self._money()])})

    def _spend_adjustment(self, _):
        forms = [{"cost": 0}, {"cost": self._money()}, {"cost": self._money(), "clicks": 3}]
        return self._restate(self._random.choice(self._spends[-8:]), self._random.choice(forms))

    def _restate(self, target, amounts):
        event = {"id": self._id("adjustment"), "campaign": target["campaign"], "type": "adjustment"}
        # The last digits are the event's number, so that two adjustments of a sale never tie.
        ago = self._random.randrange(60) * 10**6 + sum(self.made.values())
        event["occurred_at"] = _shifted(self._bids[0]["issued_at"], -ago)
        return self._count(event | {"adjusts": target["id"]} | amounts)

    def _early_adjustment(self, bid):
        self._owed.append(self._about(bid, "conversion", self._id("sale"), value=self._money()))
        return self._adjustment(bid, self._owed[-1])

    def _duplicate(self, _):
        return self._random.choice(self._random.choice([self._good, self._good[-10:]]))

    def _conflict(self, _):
        return json.loads(self._random.choice(self._stored)) | {"value": 1000}

    def _bad(self, bid):
        event = self._about(bid, "conversion", self._id("bad"), value=1)
        flaws = [{"value": None}, {"value": 1e308}, {"campaign": "nobody"}, {"type": "click"}]
        flaws += [{"tick": 10**9, "served_at": None}, {"id": "nul\0"}]
        return self._random.choice([b'"no object"', *(event | flaw for flaw in flaws)])


def _shifted(time, microseconds):
    moment = datetime.fromisoformat(time) + timedelta(microseconds=microseconds)
    return moment.isoformat(timespec="microseconds")
