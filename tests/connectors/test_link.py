from connectors.link import Link


def test_waits_grow_to_a_limit_and_differ_between_links():
    waits = [[link.lost("down", "") for _ in range(8)] for link in (Link("a", None) for _ in "ab")]
    for series in waits:
        for wait, most in zip(series, [1, 2, 4, 8, 16, 30, 30, 30], strict=True):
            assert most / 2 <= wait <= most
    assert not set(waits[0]) & set(waits[1])


def test_waits_start_anew_only_after_a_link_has_held(monkeypatch):
    link = Link("a", None)
    for _ in range(5):
        link.up()
        wait = link.lost("down", "")
    assert wait >= 8
    monkeypatch.setattr("connectors.link.STEADY", 0)
    link.up()
    assert link.lost("down", "") <= 1


def test_an_outage_is_logged_once_and_keeps_its_start(caplog):
    link = Link("a", None)
    link.lost("down", "no answer")
    since = link.state().since
    link.lost("down", "no answer")
    link.lost("down", "closed\nby \x1b[2J")
    assert link.state().since == since
    assert caplog.messages == [
        'Source "a" is down: no answer',
        'Source "a" is down: closed by �[2J',
    ]
