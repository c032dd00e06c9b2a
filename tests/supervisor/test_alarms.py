"""Alarms in the running service, and on their way to people."""

import contextlib
import json
import subprocess
import time

import httpx
import pytest

from tests.support import channel as channels
from tests.support import live, needs, origins
from tests.support.footage import encoded, spoilt
from tests.support.live import Sender, silent_port, wait_for

QUICKLY = {"no_signal": {"after_seconds": 0}}
HOSTILE = "<!channel> & *news*"


def kinds(server, path):
    return [(alarm["kind"], alarm["stream"]) for alarm in server.get(path)["alarms"]]


@pytest.mark.slow
def test_a_lost_reference_is_one_alarm_everywhere_and_survives_a_restart(
    own_server, channel, receiver
):
    with own_server() as server:
        hook = {"url": f"{receiver.url}/secret", "format": "slack"}
        ladder = {"a": str(channel.rendition), "b": silent_port()}
        path = server.watch(HOSTILE, silent_port(), ladder, webhook=hook, alarms=QUICKLY)
        (alarm,) = wait_for(lambda: server.get("/v1/alarms")["items"])
        assert (alarm["monitor"], alarm["kind"], alarm["stream"], alarm["severity"]) == (
            HOSTILE,
            "no_signal",
            "reference",
            "critical",
        )
        assert server.get(path)["health"] == "critical"
        assert "secret" not in json.dumps(server.get(path))
        assert server.samples(rendition="reference", kind="no_signal")["vqmon_alarm"] == 1
        (said,) = wait_for(lambda: receiver.bodies())
        assert said["text"].startswith(
            "Critical. &lt;!channel&gt; &amp; *news*/reference: no_signal"
        )
        assert said["mrkdwn"] is False

        wait_for(lambda: server.samples(result="delivered")["vqmon_webhooks_total"])
        server.kill()
        server.start()
        assert [a["id"] for a in server.get(path)["alarms"]] == [alarm["id"]]
        server.watch(HOSTILE, None, str(channel.rendition), webhook=hook)
        assert (server.get(path)["health"], server.get("/v1/alarms")["items"]) == ("ok", [])
        (past,) = server.get(f"{path}/history")["alarms"]
        assert (past["id"], past["until"] > past["since"]) == (alarm["id"], True)
        wait_for(lambda: receiver.bodies()[-1]["text"].startswith("Cleared. &lt;!channel"))


def test_a_webhook_gets_the_types_that_it_asks_for_and_hears_of_a_deletion(
    server, pictures, tmp_path, receiver
):
    types = ["monitor.alarm_raised", "monitor.alarm_cleared"]
    hook = {"url": receiver.url, "types": types}
    rules = {"black": {"after_seconds": 0, "severity": "warning"}}
    black = encoded(tmp_path / "black.ts", spoilt(pictures, "black", 0))
    path = server.watch("asked", None, str(black), webhook=hook, alarms=rules)
    wait_for(lambda: receiver.requests)
    assert server.get(path)["health"] == "warning"
    server.http.delete(path)
    wait_for(lambda: len(receiver.requests) > 1)
    assert [(m["type"], m["data"]["kind"]) for m in receiver.bodies()] == [
        (t, "black") for t in types
    ]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"webhook": {"url": "http://127.0.0.1:9", "types": ["job.done"]}}, "job.succeeded"),
        ({"webhook": {"url": "http://127.0.0.1:9", "format": "alertmanager"}}, "Only a monitor"),
        ({"alarms": {"black": {"after_seconds": 1}}}, "Only a monitor"),
        ({"alarms": {"unstable": {"reference_after_seconds": 1}}}, "no such field"),
    ],
)
def test_a_setting_that_would_do_nothing_is_refused(server, clip, options, said):
    answer = server.http.post(
        "/v1/jobs", json={"reference": None, "distorted": str(clip), **options}
    )
    assert (answer.status_code, said in answer.json()["detail"]) == (422, True)


@pytest.mark.slow
def test_retry_after_and_gone_are_heeded_and_shown(own_server, clip, encode, receiver):
    with own_server() as server:
        receiver.post_status, receiver.post_headers = 429, {"Retry-After": "3"}
        hook = {"url": f"{receiver.url}/secret", "format": "slack"}
        before = time.monotonic()
        server.submit(clip, encode, webhook=hook, gates=["fast_ms_ssim.min>=1"])
        (failing,) = wait_for(lambda: server.get("/v1/webhooks/failing")["items"])
        assert (failing["url"], failing["error"]) == (f"{receiver.url}/***", "it answered 429")
        assert server.samples()["vqmon_webhooks_failing"] == 1
        assert "did not pass. main: fast_ms_ssim.min&gt;=1" in receiver.bodies()[0]["text"]
        receiver.post_status, receiver.post_headers = 410, {}
        server.submit(clip, clip, webhook=hook)
        wait_for(lambda: len(receiver.requests) > 1)
        assert time.monotonic() - before > 3
        wait_for(lambda: server.samples(result="dropped")["vqmon_webhooks_total"] == 2)
        assert len(receiver.requests) == 2
        assert server.get("/v1/webhooks/failing")["items"][0]["gone"]

        receiver.post_status = 204
        server.submit(clip, clip, webhook=hook)
        wait_for(lambda: len(receiver.requests) == 3)


@pytest.mark.slow
def test_a_dip_outlasts_a_worker_and_clears_when_quality_does(own_server, channel, tmp_path):
    pictures = channel.pictures[:750]
    coarse = [p // 64 * 64 if n < 400 else p for n, p in enumerate(pictures)]
    dip = live.transport_stream(tmp_path / "dip.ts", coarse, 20)
    alerts = [{"metric": "psnr", "threshold": 30}]
    # So few levels are a wrong picture too, and the second worker sees over 10 s of them.
    alarms = {"picture_fault": {"enabled": False}}
    with own_server() as server:
        x, y = Sender(channel.reference), Sender(dip)
        path = server.watch("m", x.url, y.url, metrics=["psnr"], alerts=alerts, alarms=alarms)
        with x, y:
            wait_for(lambda: kinds(server, path) == [("quality_low", "rendition")])
            server.workers()[-1].kill()
            wait_for(lambda: not kinds(server, path))
            assert len(y.sent_at) > 400
        assert len(wait_for(lambda: server.get(f"{path}/history")["alarms"])) == 1
        told = [event["kind"] for event in server.items(f"{path}/events")]
        assert [k for k in told if k.startswith(("quality", "restarted"))] == [
            "quality_low",
            "restarted",
            "quality_restored",
        ]


@pytest.mark.slow
def test_a_monitor_whose_worker_cannot_run_is_not_green(server, clip):
    source = {"source": str(clip), "crop": "999x999+0+0"}
    path = server.watch("unfit", None, source, alarms={"not_measured": {"after_seconds": 0}})
    assert "does not fit" in wait_for(lambda: server.get(path)["alarms"])[0]["detail"]
    server.http.delete(path)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["slow_delivery", "losing_video", "break", "black break"])
def test_a_ladders_delivery_and_breaks(server, channel, tmp_path, fault):
    encodes = channels.encodes(tmp_path, channel.pictures[:750])
    if fault == "black break":
        black = spoilt(channel.pictures[:100], "black", 0)
        encodes["144p ad"] = channels.Encode(tmp_path / "black.ts", black)
    script = {
        "slow_delivery": {n: [1.1] for n in range(4, 99, 2)},
        "losing_video": {n: [404] * 9 for n in range(4, 99, 3)},
    }.get(fault, dict.fromkeys(range(6, 14), "ad"))
    with channels.LiveLadder(encodes, script) as ladder:
        rules = {"not_aligned": {"after_seconds": 6}}
        path = server.watch("ladder", ladder.reference, ladder.master, alarms=rules)
        ladder.start()
        wait_for(lambda: ladder.seconds > 17)
        past = server.get(f"{path}/history")["alarms"]
        server.http.delete(path)
    expected = {"break": [], "black break": ["black"]}.get(fault, [fault])
    assert [(alarm["kind"], alarm["stream"]) for alarm in past] == [
        (k, "rendition") for k in expected
    ]


@contextlib.contextmanager
def listening(program, *flags):
    port = live.free_tcp_port()
    address = f"--web.listen-address=127.0.0.1:{port}"
    with origins.process(program, *flags, address, stderr=subprocess.DEVNULL):
        wait_for(lambda: origins.accepts(port))
        yield f"127.0.0.1:{port}"


@pytest.mark.slow
def test_a_fault_reaches_alertmanager_through_prometheus_and_directly(
    own_server, channel, tmp_path
):
    (tmp_path / "alertmanager.yml").write_text(
        "route: {receiver: none}\nreceivers: [{name: none}]\n"
    )
    black = encoded(tmp_path / "black.ts", spoilt(channel.pictures, "black", 3, 16), crf=24)
    flags = [f"--config.file={tmp_path}/alertmanager.yml", f"--storage.path={tmp_path}/alerts"]
    with (
        own_server() as server,
        listening("prometheus-alertmanager", *flags, "--cluster.listen-address=") as manager,
    ):
        config = {
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "rule_files": [str(needs.ROOT / "deploy" / "prometheus" / "rules.yml")],
            "alerting": {"alertmanagers": [{"static_configs": [{"targets": [manager]}]}]},
            "scrape_configs": [
                {"job_name": "vqmon", "static_configs": [{"targets": [server.url[7:]]}]}
            ],
        }
        (tmp_path / "prometheus.yml").write_text(json.dumps(config))
        flags = [f"--config.file={tmp_path}/prometheus.yml", f"--storage.tsdb.path={tmp_path}/data"]
        url = f"http://{manager}/api/v2/alerts"

        def shown():
            labels = [alert["labels"] for alert in httpx.get(url).json()]
            return sorted((own["alertname"], own["monitor"], "job" in own) for own in labels)

        with listening("prometheus", *flags):
            x, y = Sender(channel.reference), Sender(black)
            server.watch(HOSTILE, x.url, y.url, webhook={"url": url, "format": "alertmanager"})
            with x, y:
                wait_for(lambda: shown() == [("VqmonBlack", HOSTILE, job) for job in (False, True)])
                wait_for(lambda: not shown())
