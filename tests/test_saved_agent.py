"""A pickled or copied Agent goes on exactly as the original does."""

import copy
import pickle
import pickletools
import random
import subprocess
import sys
from pathlib import Path

import pytest

from bidder import Agent

SETTINGS = {
    "settled": {"max_bid": 50, "channels": 2},
    "paper": {"max_bid": 50, "tuning": "paper", "step": 0.5, "radius": 2, "window": 40},
    "budget": {"max_bid": 50, "learn_after": 3, "window": 30, "daily_budget": 150},
    "reported": {"max_bid": 50, "learn_after": 3, "daily_budget": 90, "pricing": "reported"},
}
COPIES = {
    "pickle": lambda agent: pickle.loads(pickle.dumps(agent)),
    "deepcopy": copy.deepcopy,
    "copy": copy.copy,
}


def start(name):
    return Agent(seed=3, ticks_per_day=24, **SETTINGS[name])


def play(agent, name, steps):
    """What the agent answers. A tick takes four steps: bid, report, update, report."""
    answers = []
    for step in steps:
        draw, tick = random.Random(step), step // 4 + 1
        past = max(tick - draw.choice([0, 1, 2, 9]), 1)
        if step % 4 == 0:
            answers.append(agent.bid())
        elif step % 4 == 2:
            answers.append(agent.update())
        else:
            agent.add_conversion(past, draw.uniform(0, 30))
            if name == "reported":
                agent.add_spend(
                    past, draw.uniform(0, 4), draw.uniform(0, 9), clicks=draw.randrange(9)
                )
            if draw.random() < 0.5:
                try:
                    agent.observe(past, draw.uniform(0, 60), draw.choice([None, 3]))
                except ValueError as error:
                    answers.append(str(error))
        answers.append(agent.pivot)
    return answers


@pytest.mark.parametrize("how", COPIES)
@pytest.mark.parametrize("name", SETTINGS)
def test_copying_at_every_step_changes_no_answer(name, how):
    original = start(name)
    expected, agent, answers = play(original, name, range(500)), start(name), []
    for step in range(500):
        agent = COPIES[how](agent)
        answers += play(agent, name, [step])
    assert answers == expected
    assert original.pivot != start(name).pivot


@pytest.mark.parametrize("how", COPIES)
def test_a_copy_and_its_original_share_nothing(how):
    agent, untouched = start("reported"), start("reported")
    for each in (agent, untouched):
        play(each, "reported", range(130))
    twin, rest = COPIES[how](agent), range(130, 300)
    expected = play(untouched, "reported", rest)
    assert play(twin, "reported", rest) == expected
    assert play(agent, "reported", rest) == expected


def test_it_goes_on_in_another_process():
    agent = start("reported")
    play(agent, "reported", range(130))
    program = (
        "import pickle, sys; from tests.test_saved_agent import play; "
        "answers = play(pickle.load(sys.stdin.buffer), 'reported', range(130, 300)); "
        "pickle.dump(answers, sys.stdout.buffer)"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", program], input=pickle.dumps(agent), cwd=Path(__file__).parents[1]
    )
    assert pickle.loads(output) == play(agent, "reported", range(130, 300))


def test_a_pickle_names_no_class_but_agent():
    agent = start("budget")
    play(agent, "budget", range(50))
    steps = pickletools.genops(pickle.dumps(agent, protocol=3))
    assert [name for step, name, _ in steps if step.name == "GLOBAL"] == ["bidder.agent Agent"]


class Labelled(Agent):
    def __init__(self, label):
        super().__init__(max_bid=5)
        self.label = label


@pytest.mark.parametrize("how", COPIES)
def test_a_subclass_keeps_its_type_and_attributes(how):
    twin = COPIES[how](Labelled("shoes"))
    assert (type(twin), twin.label, twin.bid()) == (Labelled, "shoes", Labelled("hats").bid())


@pytest.mark.parametrize("version", ["format", "learner"])
def test_one_from_a_newer_release_is_refused(version):
    plain, attributes = start("settled").__getstate__()
    plain[version] += 1
    with pytest.raises(ValueError, match="newer release"):
        Agent.__new__(Agent).__setstate__((plain, attributes))
