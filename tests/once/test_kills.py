import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor

from tests.once.live import running
from tests.streams.rig import Broker


def test_events_count_once_and_bids_never_change_through_real_kills(kafka, database_url, tmp_path):
    chance, shape = random.Random(1), {"instances": 1, "campaign_count": 6, "tick": "50ms"}
    # On PostgreSQL each kill costs the ten seconds that the group waits for its dead member.
    kills = 2 if database_url.startswith("sqlite") else 1
    broker = Broker(kafka.address)
    with (
        ThreadPoolExecutor(1) as pool,
        running(tmp_path, broker, database_url, **shape, seed=1) as live,
    ):
        for _ in range(kills):
            sending = pool.submit(live.traffic.send, 1200, 1.5)
            time.sleep(chance.uniform(0.5, 1))
            assert live.restart(live.instances[0], signal.SIGKILL) == -signal.SIGKILL
            sending.result()
            live.await_ticks()
        problems, _ = live.finish()
    assert problems == []
    assert live.traffic.counts["sent again"] > 0, "no kill fell during traffic"
