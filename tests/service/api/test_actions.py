"""Acting on alarms and logging work, and the record of both."""

import pytest

from tests.service.api.planted_fleet import TODAY, day
from tests.service.api.site import SIGNED, bearer, problem

LOG = "exchangers/scaled/maintenance"
HOSTILE = [
    "<img src=x onerror=alert(1)><script>alert(2)</script>",
    "'); DROP TABLE internal.alarm; -- %s %(x)s",
    '=cmd|"/c calc"!A1',
]


def test_an_alarm_has_the_promised_keys(site):
    first, second = site.items("alarms")
    assert first["raised_at"].endswith("Z")
    assert [first[key] for key in ("exchanger", "exchanger_name", "kind", "severity", "state")] == [
        "scaled", "Mill Street 4", "fouling", "critical", "active"
    ]  # fmt: skip
    assert site.ids("alarms", kind="sensor") == site.ids("alarms", severity="warning")
    assert site.ids("alarms", kind="sensor") == [second["id"]]
    assert site.ids("alarms", state="closed") == []


def test_an_alarm_is_acknowledged_shelved_and_unshelved_on_the_record(site):
    site.http.headers.update(bearer(site.token("operate")))
    path, until = f"alarms/{site.alarm('scaled')['id']}", f"{day(-7)}T03:00:00+03:00"
    seen = site.post(f"{path}/acknowledge", name=" Day shift ", comment="Crew booked").json()
    assert (seen["state"], seen["acknowledged_by"]) == ("acknowledged", "Day shift")
    shelved = site.post(f"{path}/shelve", until=until, **SIGNED).json()
    assert (shelved["state"], shelved["shelved_until"]) == ("shelved", f"{day(-7)}T00:00:00Z")
    assert site.post(f"{path}/unshelve", **SIGNED).json()["state"] == "acknowledged"

    steps = [step["action"] for step in site.json(path)["history"]]
    assert steps == ["raised", "acknowledged", "shelved", "unshelved"]
    audit = site.items("audit")
    assert [a["action"] for a in audit] == ["unshelve_alarm", "shelve_alarm", "acknowledge_alarm"]
    who = [audit[-1][key] for key in ("name", "token", "address", "exchanger")]
    assert who == ["Day shift", "operate", "127.0.0.1", "scaled"]
    assert audit[-1]["detail"] == {"alarm": seen["id"], "comment": "Crew booked"}


def test_a_refused_action_says_why_and_leaves_no_record(site):
    path = f"alarms/{site.alarm('scaled')['id']}"
    assert "no alarm 999" in problem(site.post("alarms/999/acknowledge", **SIGNED), 404)
    assert "not shelved" in problem(site.post(f"{path}/unshelve", **SIGNED), 409)
    past = site.post(f"{path}/shelve", until=f"{day(2)}T00:00Z", **SIGNED)
    assert "within the next" in problem(past, 422)
    for body, field in [
        ({"name": "  "}, "body.name"),
        ({"name": "a\nb"}, "body.name"),
        (SIGNED | {"comment": "a\0b"}, "body.comment"),
        (SIGNED | {"comment": "x" * 2001}, "body.comment"),
        (SIGNED | {"coment": "misspelt"}, "body.coment"),
    ]:
        assert field in problem(site.post(f"{path}/acknowledge", **body), 422)
    assert site.alarm("scaled")["state"] == "active"
    assert site.items("audit") == []


def test_several_alarms_are_acknowledged_together_or_not_at_all(site):
    first, second = site.ids("alarms")
    problem(site.post("alarms/acknowledge", ids=[first, 999], **SIGNED), 404)
    assert site.ids("alarms", state="active") == [first, second]
    site.post(f"alarms/{first}/acknowledge", name="Night shift")
    done = site.post("alarms/acknowledge", ids=[first, second], **SIGNED).json()["items"]
    assert [alarm["id"] for alarm in done] == [second]
    assert [a["acknowledged_by"] for a in site.items("alarms")] == ["Night shift", "Control room"]


@pytest.mark.parametrize("kind", ["cleaning", "wash", "sensor_replaced", "replated"])
def test_work_is_logged_and_withdrawn_and_each_time_recomputed(site, kind):
    work = {"kind": kind, "date": str(day(3)), "signal": "hot_in" if "sensor" in kind else None}
    assert not site.json("exchangers/scaled")["recomputing"]
    logged = site.post(LOG, **work, **SIGNED)
    assert logged.status_code == 201
    assert logged.json().items() >= (work | {"logged_by": "Control room"}).items()
    assert site.json("exchangers/scaled")["recomputing"]
    assert "already" in problem(site.post(LOG, **work, **SIGNED), 409)

    site.connection.execute("DELETE FROM internal.pending")
    withdraw = f"{LOG}/{logged.json()['id']}/withdraw"
    site.post(withdraw, name="Foreman", comment="Wrong pack").raise_for_status()
    assert site.items(LOG)[0]["withdrawn_at"]
    assert site.json("exchangers/scaled")["recomputing"]
    assert "already" in problem(site.post(withdraw, **SIGNED), 409)
    assert [(entry["action"], entry["name"]) for entry in site.items("audit")] == [
        ("withdraw_maintenance", "Foreman"),
        ("log_maintenance", "Control room"),
    ]


def test_work_that_cannot_be_is_refused(site):
    for work, cause in [
        ({"date": str(day(-1))}, "still to come"),
        ({"kind": "sensor_replaced"}, "Give `signal`"),
        ({"signal": "hot_in"}, "Give `signal`"),
        ({"kind": "sensor_replaced", "signal": "hot_dp"}, 'no signal "hot_dp"'),
    ]:
        assert cause in problem(site.post(LOG, **{"date": str(TODAY)} | work | SIGNED), 422)
    assert site.items(LOG) == []
    [listed] = site.ids("exchangers/clean/maintenance")
    own = site.post(f"exchangers/clean/maintenance/{listed}/withdraw", **SIGNED)
    assert "plant file" in problem(own, 409)
    problem(site.post(f"{LOG}/{listed}/withdraw", **SIGNED), 404)


@pytest.mark.parametrize("text", HOSTILE)
def test_names_and_comments_stay_text(site, text):
    path = f"alarms/{site.alarm('scaled')['id']}"
    site.post(f"{path}/acknowledge", name=text, comment=f"{text}\n{text}").raise_for_status()
    site.post(LOG, date=str(TODAY), name=text, comment=text).raise_for_status()
    step, [entry] = site.json(path)["history"][-1], site.items(LOG)
    assert (step["actor"], step["comment"]) == (text, f"{text}\n{text}")
    assert entry["logged_by"] == entry["comment"] == text
    assert {entry["name"] for entry in site.items("audit")} == {text}
    assert site.get(LOG).headers["x-content-type-options"] == "nosniff"
