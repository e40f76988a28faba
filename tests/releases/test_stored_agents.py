"""An Agent that any release pickled goes on in this one."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from bidder.engine.state import LEARNER_VERSION
from tests.releases.make import bid_on

STORED = sorted(Path(__file__).parent.glob("*.pickle"))


@pytest.mark.parametrize("file", STORED, ids=lambda path: path.stem)
def test_a_stored_agent_goes_on(file):
    agent, before = (
        pickle.loads(file.read_bytes()),
        json.loads(file.with_suffix(".json").read_text()),
    )
    assert agent.pivot == pytest.approx(before["pivot"])
    with pytest.raises(ValueError, match="already settled"):
        agent.observe(before["tick"] - 3, 1)
    assert agent.update() is not None
    bids = bid_on(agent, 30)
    assert agent.bid().tick == before["tick"] + 31
    assert len(set(bids)) > 15
    assert agent.pivot != pytest.approx(before["pivot"])
    if file.stem.endswith(f"-learner-{LEARNER_VERSION}"):
        assert np.array(bids) == pytest.approx(np.array(before["next_bids"]))
