"""The files in deploy/, against a real Prometheus that scrapes the demo."""

import json
import re
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from tests.support import live, needs, origins
from tests.support.server import VQMON
from vqmon.supervisor.webhooks.messages import ALERT_NAMES

pytestmark = pytest.mark.slow
DEPLOY = needs.ROOT / "deploy"
VARIABLES = {
    "$monitor": ".*",
    "$rendition": ".*",
    "${metric}": "fast_ms_ssim",
    "$__rate_interval": "30s",
}


@pytest.fixture
def demo():
    port = live.free_tcp_port()
    with origins.process(*VQMON, "demo", "--port", port, stdout=subprocess.DEVNULL) as process:
        live.wait_for(lambda: origins.accepts(port))
        yield f"127.0.0.1:{port}"
        process.terminate()
        process.wait()


def test_every_query_of_the_dashboard_has_data_from_the_demo(demo, tmp_path):
    (tmp_path / "token").write_text("unused")
    config = (DEPLOY / "prometheus" / "prometheus.yml").read_text()
    for old, new in {
        "vqmon:8000": demo,
        "5s": "1s",
        "/run/secrets/vqmon_read_token": f"{tmp_path}/token",
        "rules.yml": f"{DEPLOY}/prometheus/rules.yml",
    }.items():
        config = config.replace(old, new)
    (tmp_path / "prometheus.yml").write_text(config)
    port = live.free_tcp_port()
    flags = [f"--config.file={tmp_path}/prometheus.yml", f"--storage.tsdb.path={tmp_path}/data"]
    panels = json.loads((DEPLOY / "grafana" / "dashboards" / "vqmon.json").read_text())["panels"]

    def has_data(query):
        query = re.sub(r"\$\{?\w+\}?", lambda name: VARIABLES[name[0]], query)
        answer = httpx.get(f"http://127.0.0.1:{port}/api/v1/query", params={"query": query})
        assert answer.status_code in (200, 503), answer.text
        return answer.is_success and any(
            r["value"][1] != "NaN" for r in answer.json()["data"]["result"]
        )

    with origins.process(
        "prometheus", *flags, f"--web.listen-address=127.0.0.1:{port}", stderr=subprocess.DEVNULL
    ):
        live.wait_for(lambda: origins.accepts(port))
        for query in (target["expr"] for panel in panels for target in panel["targets"]):
            live.wait_for(lambda query=query: has_data(query), 60)

    def alarms():
        return httpx.get(f"http://{demo}/v1/monitors/hls-ladder/history").json()["alarms"]

    (first, *_) = live.wait_for(lambda: [alarm for alarm in alarms() if alarm["kind"] == "black"])
    assert first["rendition"] == "270p"
    (first, *_) = live.wait_for(lambda: [alarm for alarm in alarms() if alarm["kind"] == "silence"])
    assert first["rendition"] == "180p"
    monitors = httpx.get(f"http://{demo}/v1/monitors").json()["items"]
    standing = [alarm["kind"] for monitor in monitors for alarm in monitor["alarms"]]
    assert not {*standing} & {"audio_missing", "out_of_sync", "audio_fault"}
    (ladder,) = (monitor for monitor in monitors if monitor["name"] == "hls-ladder")
    offsets = [rung["audio"]["offset_seconds"] for rung in ladder["renditions"]]
    assert offsets == pytest.approx([0, 0], abs=0.001)

    text = httpx.get(f"http://{demo}/metrics").text
    lint = subprocess.run(
        [needs.program("promtool"), "check", "metrics"], input=text, capture_output=True, text=True
    )
    # The linter takes the "ms" of multi-scale for milliseconds. It must have no other complaint.
    assert lint.stderr.splitlines() == [
        f"vqmon_fast_ms_ssim{suffix} metric names should not contain abbreviated units"
        for suffix in ("", "_distribution")
    ]


def test_each_alert_fires():
    folder = DEPLOY / "prometheus"
    assert "SUCCESS" in needs.run("promtool", "test", "rules", folder / "rules.test.yml")
    tested = re.findall(r"alertname: (\w+)", (folder / "rules.test.yml").read_text())
    rules = re.findall(r"alert: (\w+)", (folder / "rules.yml").read_text())
    assert tested[: len(rules)] == rules
    assert {*tested} == {*ALERT_NAMES.values(), "VqmonDown"}


def test_hadolint_passes():
    assert needs.run(Path(sys.executable).with_name("hadolint"), needs.ROOT / "Dockerfile") == ""
