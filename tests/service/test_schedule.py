from tests.deployment import MINUTE, SECOND, START


def times(shop):
    return [time - START for (time,) in shop.rows("SELECT issued_at FROM ticks ORDER BY tick")]


def test_ticks_do_not_drift_and_a_restart_adds_none(deploy):
    shop = deploy()
    shop.step()
    shop.step(after=MINUTE - 1)
    shop.restart()
    shop.step()
    assert times(shop) == [0]
    shop.step(after=SECOND // 2)
    shop.step(after=MINUTE)
    assert times(shop) == [0, MINUTE, 2 * MINUTE]


def test_downtime_makes_no_ticks(deploy):
    shop = deploy()
    shop.step()
    shop.step(after=10 * MINUTE + 5)
    shop.step()
    shop.step(after=MINUTE)
    assert times(shop) == [0, 10 * MINUTE + 5, 11 * MINUTE + 5]


def test_a_clock_that_is_set_back_does_not_stop_the_bids(deploy):
    shop = deploy()
    shop.step()
    shop.step(after=-60 * MINUTE)
    shop.step(after=MINUTE)
    assert times(shop) == [0, -60 * MINUTE, -59 * MINUTE]
