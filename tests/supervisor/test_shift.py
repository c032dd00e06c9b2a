"""An operator's work: labels, acknowledgements, silences, availability and reading the config."""

import csv
import io
import signal
import time
from datetime import datetime

import pytest

from tests.support import sounds
from tests.support.footage import encoded, spoilt
from tests.support.live import RATE, Sender, sending, silent_port, wait_for
from tests.support.stores import dated

QUICKLY = {"no_signal": {"after_seconds": 0}}
HOSTILE = '=1+1 "<!channel>" \\ é'
ALARM_TYPES = [f"monitor.alarm_{step}" for step in ("raised", "acknowledged", "cleared")]


def standing(server, name):
    return server.get("/v1/alarms", monitor=name)["items"]


def silence(server, seconds=600, **fields):
    end = dated(time.time() + seconds).isoformat()
    return server.http.post("/v1/silences", json={"end": end, **fields}).raise_for_status().json()


def types(receiver):
    return [message["type"].removeprefix("monitor.alarm_") for message in receiver.bodies()]


def as_rows(server, path, **query):
    text = server.http.get(path, params={"format": "csv", **query}).raise_for_status().text
    return list(csv.DictReader(io.StringIO(text)))


def seconds_of(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.slow
def test_users_text_stays_text_and_labels_restart_nothing(server, clip, receiver):
    spec = {"alarms": QUICKLY, "webhook": {"url": receiver.url, "format": "slack"}}
    url, labels = silent_port(), {"site": HOSTILE}
    path = server.watch("labelled", None, url, labels={"site": "before"}, **spec)
    (alarm,) = wait_for(lambda: standing(server, "labelled"))
    server.watch("labelled", None, url, labels=labels, **spec)
    remark = {"by": HOSTILE, "note": "@all\nsecond line"}
    server.http.post(f"/v1/alarms/{alarm['id']}/acknowledge", json=remark).raise_for_status()
    job = server.submit(None, clip, labels=labels)
    for name, expected in (("jobs", job["id"]), ("monitors", "labelled"), ("alarms", alarm["id"])):
        (found,) = server.get(f"/v1/{name}", label=f"site:{HOSTILE}")["items"]
        assert (found.get("id") or found["name"], found["labels"]) == (expected, labels)
        assert server.get(f"/v1/{name}", label=[f"site:{HOSTILE}", "team:a"])["items"] == []
    (row,) = as_rows(server, "/v1/alarms", monitor="labelled")
    assert (row["acknowledged_by"], row["labels"]) == (f"'{HOSTILE}", f"site:{HOSTILE}")
    assert row["acknowledged_note"] == "'@all\nsecond line"
    assert server.samples(monitor="labelled", label_site=HOSTILE) == {"vqmon_monitor_info": 1}
    said = wait_for(lambda: receiver.bodies()[1:])[0]["text"]
    assert said.startswith('Acknowledged by =1+1 "&lt;!channel&gt;"')
    assert "<" not in said
    assert "restarted" not in [event["kind"] for event in server.items(f"{path}/events")]
    server.http.delete(path)


@pytest.mark.parametrize(
    ("path", "body", "said"),
    [
        ("jobs", {"labels": {"two words": "a"}}, "labels"),
        ("jobs", {"labels": {"a": "b" * 129}}, "labels"),
        ("jobs", {"labels": {f"l{n}": "a" for n in range(17)}}, "at most 16"),
        ("silences", {"end": "2999-01-01T00:00:00Z"}, "either a monitor, or labels"),
        ("silences", {"end": "2999-01-01T00:00:00Z", "monitor": "none"}, "no such monitor"),
        ("silences", {"end": "2001-01-01T00:00:00Z", "labels": {"a": "b"}}, "end after it starts"),
        ("silences", {"end": "2999-01-01T00:00:00", "labels": {"a": "b"}}, "timezone"),
    ],
)
def test_what_could_not_work_is_refused_with_its_cause(server, clip, path, body, said):
    spec = {"reference": None, "distorted": str(clip)} if path == "jobs" else {}
    answer = server.http.post(f"/v1/{path}", json=spec | body)
    assert (answer.status_code, said in answer.json()["detail"]) == (422, True), answer.text


@pytest.mark.slow
def test_planned_work_pages_no_one_unless_its_alarm_outlasts_it(server, clip, receiver):
    spec = {"webhook": {"url": receiver.url, "types": ALARM_TYPES}, "labels": {"site": "works"}}
    planned = silence(server, labels={"site": "works"}, by="night shift")
    path = server.watch("planned", None, silent_port(), alarms=QUICKLY, **spec)
    (first,) = wait_for(lambda: standing(server, "planned"))
    samples = server.samples(monitor="planned", kind="no_signal")
    assert (first["silenced"], samples["vqmon_alarm"], samples["vqmon_alarm_silenced"]) == (1, 1, 1)
    server.watch("planned", None, str(clip), **spec)
    assert server.get(f"/v1/alarms/{first['id']}")["until"]

    server.watch("planned", None, silent_port(), alarms=QUICKLY, **spec)
    (second,) = wait_for(lambda: standing(server, "planned"))
    server.http.delete(f"/v1/silences/{planned['id']}").raise_for_status()
    wait_for(lambda: receiver.requests)
    assert [message["data"]["id"] for message in receiver.bodies()] == [second["id"]]
    assert "vqmon_alarm_silenced" not in server.samples(monitor="planned")

    # Neither a silence's start nor its end is news of the alarm.
    silence(server, 1, monitor="planned", kinds=["no_signal"])
    assert standing(server, "planned")[0]["silenced"]
    wait_for(lambda: not standing(server, "planned")[0]["silenced"])
    server.http.post(f"/v1/alarms/{second['id']}/acknowledge").raise_for_status()
    wait_for(lambda: receiver.requests[1:])
    page = server.get("/v1/alarms", monitor="planned", start=first["since"], limit=1)
    rest = server.get("/v1/alarms", monitor="planned", start=first["since"], after=page["next"])
    assert [own["id"] for own in page["items"] + rest["items"]] == [second["id"], first["id"]]
    server.http.delete(path)
    wait_for(lambda: receiver.requests[2:])
    assert types(receiver) == ["raised", "acknowledged", "cleared"]


@pytest.mark.slow
def test_a_shift_s_work_survives_a_crash_whose_time_is_unwatched(own_server, database_url):
    with own_server(*["--database-url", database_url] * bool(database_url)) as server:

        def account(**span):
            (row,) = server.get("/v1/availability", label="site:paris", **span)["items"]
            return row

        server.watch("m", None, silent_port(), alarms=QUICKLY, labels={"site": "paris"})
        (alarm,) = wait_for(lambda: standing(server, "m"))
        server.http.post(f"/v1/alarms/{alarm['id']}/acknowledge", json={"by": "desk 2"})
        wait_for(lambda: account()["down_seconds"] > 2)
        kept = silence(server, labels={"site": "paris"}, note="new encoder")
        wait_for(lambda: account()["silenced_seconds"] > 2)
        server.kill()
        killed = time.time()
        server.start()
        wait_for(lambda: account(start=dated(killed).isoformat())["silenced_seconds"] > 0)
        back = time.time()

        (after,) = standing(server, "m")
        assert (after["id"], after["silenced"]) == (alarm["id"], True)
        assert (after["acknowledged"]["by"], after["labels"]) == ("desk 2", {"site": "paris"})
        assert server.get("/v1/silences")["items"] == [kept]
        row = account(start=alarm["since"], end=dated(back).isoformat())
    since, silenced = seconds_of(alarm["since"]), seconds_of(kept["start"])
    seconds = [row[f"{state}_seconds"] for state in ("good", "down", "silenced", "unwatched")]
    assert seconds == pytest.approx([0, silenced - since, killed - silenced, back - killed], abs=1)
    assert row["availability"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["black", "freeze"])
def test_a_plain_webhook_hears_of_a_fault_in_the_source(server, channel, tmp_path, receiver, kind):
    source = str(encoded(tmp_path / "source.ts", spoilt(channel.pictures[:500], kind, 3)))
    rules = {kind: {"reference_after_seconds": 2}}
    path = server.watch(f"{kind} source", source, source, webhook=receiver.url, alarms=rules)
    wait_for(lambda: f"monitor.reference_{kind}" in types(receiver))
    told = wait_for(lambda: [e for e in server.items(f"{path}/events") if kind in e["kind"]])
    assert {event["kind"] for event in told} == {f"reference_{kind}"}
    server.http.delete(path)


@pytest.mark.slow
def test_a_spec_that_can_never_work_is_critical_at_once(server, channel):
    source = {"source": str(channel.rendition), "crop": "4000x4000+0+0"}
    path = server.watch("cropped", str(channel.reference), source)
    monitor = wait_for(lambda: (found := server.get(path))["error"] and found)
    assert (monitor["health"], monitor["alarms"][0]["kind"]) == ("critical", "not_measured")
    assert "crop" in monitor["alarms"][0]["detail"]
    server.http.delete(path)


@pytest.mark.slow
def test_the_config_is_read_again_and_only_what_changed_restarts(own_server, tmp_path, receiver):
    config, ports = tmp_path / "vqmon.toml", [silent_port() for _ in range(5)]

    def write(more="", **monitors):
        config.write_text(
            f'{more}\n[monitor_defaults]\nlabels = {{site = "paris"}}\n'
            "alarms.no_signal.after_seconds = 0\n"
            f'webhook = {{url = "{receiver.url}", types = ["monitor.alarm_cleared"]}}\n'
            + "".join(f"[monitors.{name}]\n{spec}\n" for name, spec in monitors.items())
        )

    def alarms():
        return {own["monitor"]: own["id"] for own in server.get("/v1/alarms")["items"]}

    def cleared():
        return {message["data"]["monitor"] for message in receiver.bodies()}

    a, b, c, d, e = (f'distorted = "{port}"' for port in ports)
    write(same=a, moved=b, leaves=c)
    with own_server("--config", config) as server:
        before = wait_for(lambda: len(found := alarms()) == 3 and found)
        write("max_feed_clients = 5", same=f'{a}\nlabels.team = "news"', moved=d, new=c)
        assert server.http.post("/v1/reload").json() == {
            "added": ["new"],
            "restarted": ["moved"],
            "removed": ["leaves"],
            "kept": ["same"],
            "needs_restart": ["max_feed_clients"],
        }
        same = server.get("/v1/monitors/same")
        assert (same["labels"], same["from_config"]) == ({"site": "paris", "team": "news"}, True)
        assert (alarms()["same"], "leaves" in alarms()) == (before["same"], False)
        wait_for(lambda: "leaves" in cleared())

        for bad in ("metrics = [", 'metrics = ["none"]', 'reference = "/etc/passwd"'):
            write(other=e, same=f"{a}\n{bad}")
            assert server.http.post("/v1/reload").status_code in (403, 422)
        config.write_text("")
        server.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "The config file was not taken" in server.log_text())
        assert len(server.get("/v1/monitors")["items"]) == 3
        write(same=a, other=e)
        server.process.send_signal(signal.SIGHUP)
        wait_for(lambda: alarms().keys() == {"same", "other"})

        wait_for(lambda: len(server.get("/v1/alarms", start=same["created_at"])["items"]) > 3)
        server.kill()
        write(same=a)
        server.start()
        wait_for(lambda: "other" in cleared())
        past = server.get("/v1/alarms", start=same["created_at"])["items"]
        assert [own["id"] for own in past if "until" not in own] == [before["same"]]


@pytest.mark.slow
def test_an_edit_clears_no_alarm_whose_fault_goes_on(server, channel, tmp_path, receiver):
    sound = sounds.babble(60)
    sound[3 * sounds.RATE :] = 0
    sender = Sender(sounds.muxed(tmp_path / "silent.ts", channel.rendition, sound))
    spec = {"alarms": {"silence": {"after_seconds": 2, "reference_after_seconds": 2}}}
    hooks = [{"url": f"{receiver.url}/{name}", "format": "slack"} for name in ("old", "new")]
    path = server.watch("edited", None, sender.url, webhook=hooks[0], **spec)
    with sending(sender):
        (alarm,) = wait_for(lambda: standing(server, "edited"))
        wait_for(lambda: receiver.requests)
        server.watch("edited", None, sender.url, webhook=hooks[1], metrics=["qp"], **spec)
        sent = len(sender.sent_at)
        wait_for(lambda: len(sender.sent_at) > sent + 12 * RATE)
        assert [own["id"] for own in standing(server, "edited")] == [alarm["id"]]
    server.http.delete(path)
    wait_for(lambda: receiver.requests[2:])
    assert [request[0] for request in receiver.requests] == ["/old", "/new", "/new"]
    said = [body["text"] for body in receiver.bodies()]
    assert said[1].startswith("Critical. edited/main: silence")
    assert said[2].endswith("by its monitor's removal. The fault may go on")


@pytest.mark.slow
def test_alertmanager_s_alert_is_replaced_when_its_labels_change(server, receiver):
    url, hook = silent_port(), {"url": receiver.url, "format": "alertmanager"}
    path = server.watch("moved", None, url, alarms=QUICKLY, webhook=hook, labels={"site": "a"})
    wait_for(lambda: receiver.requests)
    server.watch("moved", None, url, alarms=QUICKLY, webhook=hook, labels={"site": "b"})
    wait_for(lambda: receiver.requests[2:])
    alerts = [alert for (alert,) in receiver.bodies()[1:]]
    firing = {a["labels"]["label_site"]: seconds_of(a["endsAt"]) > time.time() for a in alerts}
    assert firing == {"a": False, "b": True}
    # It never had a signal, so none of its time was good.
    (row,) = server.get("/v1/availability", monitor="moved")["items"]
    assert row["good_seconds"] < 0.5
    server.http.delete(path)
