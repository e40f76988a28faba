"""A layout is saved from a dry run, and a nightly job then guesses nothing."""

import pytest

from bidder.config import ConfigError, load

HEAD = "Ref;gclid;created_at;Umsatz;Note\n"
FLAGS = "--id-column Ref --value-column Umsatz --file-time-zone Europe/Berlin"


def nightly(desk, content):
    return desk.run("send", desk.save(content), "--layout", "shop")


@pytest.fixture
def saved(desk):
    desk.send(HEAD + "a;k1;21/12/2026 11:05;1,50;x\n", f"{FLAGS} --dry-run --save-layout shop")
    assert desk.total() == 0
    return desk


def test_a_layout_settles_what_a_later_file_leaves_open(saved):
    assert nightly(saved, HEAD + "b;k1;01/12/2026 11:05;1.250;x\n").exit_code == 0
    assert saved.total() == 1250
    assert saved.shop.rows("SELECT occurred_at FROM events WHERE id = 'b'") == [(1796119500000000,)]


def test_changed_headers_stop_the_job_and_their_order_does_not(saved):
    ran = nightly(saved, HEAD.replace("Umsatz", "Netto") + "b;k1;21/12/2026 11:05;2;x\n")
    assert (ran.exit_code, "'Umsatz' gone; 'Netto' new" in ran.stderr) == (2, True)
    moved = "Note;Umsatz;Ref;gclid;created_at\nx;2;b;k1;21/12/2026 11:05\n"
    assert (nightly(saved, moved).exit_code, saved.total()) == (0, 2)


def test_saving_again_replaces_that_layout_and_nothing_else(saved):
    saved.config.write_text(
        saved.config.read_text() + '\n# Kept.\n[layout.other]\nkind = "spend"\n'
    )
    before = load(saved.config)
    saved.send('tick,"a ""b""",cost\n1,x,2\n', "--dry-run --save-layout shop")
    after = load(saved.config)
    assert after.layouts["shop"].headers == ("tick", 'a "b"', "cost")
    assert after.layouts["shop"].columns == {"tick": "tick", "cost": "cost"}
    assert (after.campaigns, after.layouts["other"]) == (before.campaigns, before.layouts["other"])
    assert "# Kept." in saved.config.read_text()


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--save-layout shop", "needs --dry-run"),
        ("--dry-run --save-layout a.b", "letters, digits"),
        ("--layout shop", "--save-layout saves one"),
    ],
)
def test_a_wrong_use_changes_nothing(desk, flags, advice):
    text = desk.config.read_text()
    ran = desk.attempt("order_id,tick,value\na,1,5\n", flags)
    assert (ran.exit_code, advice in ran.stderr) == (2, True)
    assert (desk.config.read_text(), desk.total()) == (text, 0)


@pytest.mark.parametrize(
    ("line", "advice"), [('knd = "sales"', 'did you mean "kind"'), ('kind = "sale"', "`kind`")]
)
def test_a_wrong_key_is_named(tmp_path, line, advice):
    (tmp_path / "gold.toml").write_text(f"[layout.shop]\n{line}\n")
    with pytest.raises(ConfigError, match=f'layout "shop".*{advice}'):
        load(tmp_path / "gold.toml")
