"""The campaigns that a file may name, and what is known of each."""

from collections.abc import Collection
from contextlib import closing
from functools import cached_property
from itertools import count
from urllib.parse import quote

from bidder.client import Answer, Client, Refused
from bidder.config import Config
from bidder.errors import InputError, RunError
from bidder.messages.imports import Norms
from bidder.messages.status import CampaignList

_PAGE = 10_000
_TIMEOUT = 30


class Campaigns:
    """They are as the bidder runs them or, if it cannot be asked, as the config has them."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._listed = {each.name: each for each in config.campaigns}
        self._norms: dict[str, Norms | None] = {}
        self.trouble = ""  # why the bidder could not be asked

    def get(self, name: str) -> Norms | None:
        if name not in self._norms:
            known = name in self._listed or name in self.names
            path = f"/v1/campaigns/{quote(name, safe='')}/norms"
            found = self._ask(path, Norms) if known else None
            listed = self._listed.get(name)
            self._norms[name] = found or (Norms.of(listed) if listed else None)
        return self._norms[name]

    @cached_property
    def names(self) -> Collection[str]:
        found = set(self._listed)
        for offset in count(0, _PAGE):
            page = self._ask(f"/v1/campaigns?offset={offset}&limit={_PAGE}", CampaignList)
            found.update(each.campaign for each in (page.campaigns if page else ()))
            if page is None or offset + _PAGE >= page.total:
                break
        return found

    @property
    def excuse(self) -> str:
        """The end of a sentence which says that a campaign is unknown."""
        return self.trouble and f", and the bidder could not be asked: {self.trouble}"

    def _ask(self, path: str, kind: type[Answer]) -> Answer | None:
        if self.trouble:
            return None
        try:
            client = Client(self._config, _TIMEOUT)
            with closing(client.connection):
                return client.ask("GET", path, kind)
        except Refused:
            return None
        except (InputError, RunError) as error:
            self.trouble = str(error)
            return None
