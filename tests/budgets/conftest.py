import shutil
from contextlib import closing

import pytest

from tests.budgets.site import Site
from tests.deployment import deploy

__all__ = ["deploy"]


@pytest.fixture
def site(tmp_path, migrated_sqlite):
    shutil.copyfile(migrated_sqlite, tmp_path / "gold.db")
    with closing(Site(tmp_path)) as site:
        yield site
