"""The faults of a soak. Each returns once its victim is running again."""

import signal
import time

SHARES = {
    "kill -9": 17,
    "SIGTERM": 10,
    "short freeze": 10,
    "long freeze": 3,
    "database restart": 3,
    "database crash": 3,
    "broker restart": 2,
    "broker crash": 2,
    "broker outage": 2,
    "failover": 2,
    "late promotion": 2,
    "read-only spell": 2,
    "edit": 6,
    "removal": 2,
}
FAILOVERS = ("failover", "late promotion")
EDITS = {
    "max_bid": [50, 60, 80],
    "daily_budget": [1e5, 1e6, 1e9],
    "learn_after": [2, 4, 8],
    "channels": [1, 2, 3],
}


def plan(count, chance):
    """Faults in these shares, shuffled. A short plan has one of each kind first."""
    cycle = [name for turn in range(max(SHARES.values())) for name in SHARES if turn < SHARES[name]]
    names = [cycle[number % len(cycle)] for number in range(count)]
    chance.shuffle(names)
    return names


class Faults:
    def __init__(self, live, kafka, postgres, chance):
        self._live, self._chance = live, chance
        self._kafka, self._postgres = kafka, postgres
        self.problems, self.recovered = [], 0

    def inject(self, name):
        instance = self._chance.choice(self._live.instances)
        match name.split():
            case ["kill", _]:
                self._end(instance, signal.SIGKILL, -signal.SIGKILL)
            case ["SIGTERM"]:
                self._end(instance, signal.SIGTERM, 0)
            case ["failover"]:
                self._fail_over(0)
            case ["late", "promotion"]:
                self._fail_over(self._chance.uniform(2, 6))
            case ["edit"]:
                self._edit()
            case ["removal"]:
                self._remove_for_a_while()
            case ["read-only", _]:
                with self._postgres.read_only():
                    time.sleep(self._chance.uniform(1, 4))
            case [length, "freeze"]:
                self._freeze(instance, length == "long")
            case ["broker", how]:
                self._lose_broker(how)
            case [_, how]:
                server = self._postgres
                (server.kill if how == "crash" else server.stop)()
                server.start()

    def _lose_broker(self, how):
        """One of three. In an outage, it stays away until every campaign has bid without it."""
        number = self._chance.randrange(len(self._kafka))
        self._kafka.await_in_sync()
        (self._kafka.stop if how == "restart" else self._kafka.kill)(number)
        if how == "outage":
            time.sleep(self._chance.uniform(5, 12))
            self._live.await_ticks()
        self._kafka.start(number)

    def _fail_over(self, delay):
        """To a replica that is a few ticks behind. What the bidder says is lost is sent again."""
        live, postgres = self._live, self._postgres
        live.await_ticks()
        before, live.books.at_risk = live.restores(), True
        postgres.stall_replica()
        live.await_ticks()
        live.traffic.send(200, self._chance.uniform(1, 2))
        postgres.move_address()
        live.traffic.knock(delay)
        postgres.promote()
        self.recovered += live.traffic.send_again(live.await_restore(before + 1))
        live.books.at_risk = False
        live.await_ticks()
        if (count := live.restores() - before) != 1:
            self.problems.append(f"one failover was taken for {count} restores")

    def _edit(self):
        live, chance = self._live, self._chance
        for campaign in chance.sample(live.campaigns, 6):
            campaign |= {key: chance.choice(EDITS[key]) for key in chance.sample(list(EDITS), 2)}
        live.reload(live.campaigns)

    def _remove_for_a_while(self):
        """Events for its earlier bids go on coming."""
        live = self._live
        gone = self._chance.choice(live.campaigns)
        live.traffic.may_be_unknown = gone["name"]
        live.reload([each for each in live.campaigns if each is not gone])
        time.sleep(self._chance.uniform(0.2, 2))
        live.reload(live.campaigns)

    def _end(self, instance, number, expected):
        if (code := self._live.restart(instance, number)) != expected:
            self.problems.append(f"{number.name} gave exit code {code}; expected {expected}")

    def _freeze(self, instance, until_replaced):
        instance.send(signal.SIGSTOP)
        time.sleep(self._chance.uniform(0.5, 2))
        if until_replaced:
            self._live.await_ticks()
        instance.send(signal.SIGCONT)
