import msgspec

from bidder.messages import Bid, encode_bid
from replay.traffic.rounds import Rounds


def bid(campaign, tick, second, amounts=(1.0,), channels=("default",)):
    issued = 1_790_000_000_000_000 + round(second * 1e6)
    message = encode_bid(campaign, tick, amounts, channels, issued, 1_000_000)
    return msgspec.json.decode(message, type=Bid)


def auctions(rounds, bids, now):
    for each in bids:
        rounds.add(each, now)
    taken = iter(lambda: rounds.take(now), None)
    return [([b.id for b in r.fresh], [b.id for b in r.standing]) for r in taken]


def test_bids_meet_by_time_even_when_one_partition_is_read_first():
    rounds = Rounds("ab", 1)
    assert auctions(rounds, [bid("a", 1, 0), bid("a", 2, 1)], 0) == []
    assert auctions(rounds, [bid("b", 70, 0), bid("b", 71, 1)], 0.5) == [
        (["a:1", "b:70"], []),
        (["a:2", "b:71"], []),
    ]


def test_repeats_and_other_campaigns_are_left_out():
    bids = [bid("a", 1, 0), bid("a", 2, 1), bid("a", 1, 0), bid("a", 2, 1), bid("z", 1, 0)]
    assert auctions(Rounds("a", 1), bids, 0) == [(["a:1"], []), (["a:2"], [])]


def test_a_bidder_that_began_again_is_no_repeat():
    assert auctions(Rounds("a", 1), [bid("a", 9, 0), bid("a", 1, 5)], 0)[1] == (["a:1"], [])


def test_a_missed_bid_is_counted_and_does_not_shift_the_later_ones():
    rounds = Rounds("ab", 1)
    bids = [bid("a", 1, 0), bid("a", 2, 1), bid("a", 3, 2), bid("b", 1, 0), bid("b", 3, 2)]
    assert auctions(rounds, bids, 0)[1:] == [(["a:2"], ["b:1"]), (["a:3", "b:3"], [])]
    assert rounds.missed == 1


def test_a_silent_campaign_competes_until_its_bid_expires_and_is_then_not_waited_for():
    rounds = Rounds("ab", 1)
    auctions(rounds, [bid("b", 1, 0), *(bid("a", t + 1, t) for t in range(4))], 0)
    assert auctions(rounds, [], 2) == [(["a:2"], ["b:1"]), (["a:3"], ["b:1"]), (["a:4"], [])]
    assert auctions(rounds, [bid("a", 5, 4)], 2) == [(["a:5"], [])]
