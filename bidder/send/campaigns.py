"""The campaigns that a file may name: those in the config, and those that were put over HTTP."""

from collections.abc import Collection
from contextlib import closing
from functools import cached_property
from itertools import count
from typing import Any
from urllib.parse import quote

import msgspec

from bidder.client import NO_ANSWER, Client, describe
from bidder.config import Config
from bidder.errors import InputError, RunError

_PAGE = 10_000


class Campaigns:
    """The bidder is asked only about a name that the config lacks."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._listed = frozenset(each.name for each in config.campaigns)
        self._goals = {each.name: (each.goal, bool(each.target_cpa)) for each in config.campaigns}
        self.trouble = ""  # why the bidder could not be asked, as the end of a sentence

    def __contains__(self, name: str) -> bool:
        return name in self._listed or name in self.names

    @cached_property
    def names(self) -> Collection[str]:
        found = set(self._listed)
        try:
            for offset in count(0, _PAGE):
                page = self._get(f"/v1/campaigns?offset={offset}&limit={_PAGE}")
                found.update(each["campaign"] for each in page["campaigns"])
                if offset + _PAGE >= page["total"]:
                    break
        except (InputError, RunError) as error:
            self.trouble = f", and the bidder could not be asked: {error}"
        return found

    def needs_values(self, name: str) -> bool:
        return self._goal(name)[0] != "conversions"

    def counts_sales(self, name: str) -> bool:
        goal, has_cpa = self._goal(name)
        return goal == "conversions" or has_cpa

    def _goal(self, name: str) -> tuple[str, bool]:
        if name not in self._goals:
            status = self._get(f"/v1/campaigns/{quote(name, safe='')}")
            has_cpa = any(target["key"] == "target_cpa" for target in status["targets"])
            self._goals[name] = status["goal"], has_cpa
        return self._goals[name]

    def _get(self, path: str) -> Any:
        client = Client(self._config)
        with closing(client.connection):
            try:
                status, answer = client.request("GET", path)
                if status == 200:
                    return msgspec.json.decode(answer, type=dict)
            except (*NO_ANSWER, msgspec.DecodeError) as error:
                raise RunError(f"{client.url} gave no answer ({describe(error)})") from None
        raise RunError(f"{client.url} answered with HTTP {status}")
