"""The docs' examples run, and their tables and links are whole."""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

from tests.support import clips, live, needs
from tests.support.server import Server
from vqmon.metrics.registry import METRICS
from vqmon.model.documents import ServiceSpec
from vqmon.model.records import EventKind

PAGES = [
    needs.ROOT / "README.md",
    needs.ROOT / "CONTRIBUTING.md",
    *sorted((needs.ROOT / "docs").glob("*.md")),
]
PATH = f"{Path(sys.executable).parent}:{os.environ['PATH']}"


def page(name):
    return (needs.ROOT / "docs" / f"{name}.md").read_text()


@pytest.mark.slow
def test_the_examples_run(tmp_path, pictures):
    needs.program("curl")
    for name in ("master.mov", "720p.mp4", "360p.mp4"):
        clips.h264(tmp_path / name, pictures, crf=18)
    env = os.environ | {"PATH": PATH}
    runners = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}
    examples = [
        e
        for path in PAGES
        if path.stem != "walkthroughs"
        for e in re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", path.read_text())
    ]
    assert len(examples) >= 4
    with Server(tmp_path / "server", "--media-root", tmp_path) as server:
        for language, text in examples:
            command = [*runners[language], text.replace("http://127.0.0.1:8000", server.url)]
            done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
            assert done.returncode == 0, text + done.stdout + done.stderr
        assert server.get("/v1/jobs")["items"][0]["report"]["passed"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("title", "expected"),
    [
        ("Gate an encode", [r"passed +intact", r"FAILED +intact", "Rejected, with status 1"]),
        ("Watch a first live channel", [r'rendition="main"\} 0\.9', '"kind":"no_signal"']),
        (
            "Follow an incident",
            ['"by":"night shift"', r"black at frame \d+ \((9|1[01])\.", r"\nnews,site:paris,\d"],
        ),
        ("Compare two encoders", [r"vmaf_neg +-[1-9]\d\.", r"psnr +-[1-9]\d\."]),
    ],
)
def test_a_walk_through_works_as_written(title, expected, tmp_path):
    needs.program("ffmpeg")
    section = page("walkthroughs").partition(f"## {title}\n")[2].partition("\n## ")[0]
    script = "".join(re.findall(r"(?ms)^```sh\n(.*?)^```", section))
    # Other tests run beside this one, so only the ports differ.
    ports = {
        "8000": live.free_tcp_port(),
        "5000": live.free_udp_port(),
        "5002": live.free_udp_port(),
    }
    script = re.sub(r"(?<=127\.0\.0\.1:)\d+", lambda port: str(ports[port[0]]), script)
    env = os.environ | {"PATH": PATH, "VQMON_PORT": str(ports["8000"])}
    done = subprocess.run(
        ["timeout", "150", "bash", "-ec", script],
        cwd=tmp_path,
        env=env,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert [text for text in expected if not re.search(text, done.stdout)] == [], done.stdout


def test_every_route_field_event_and_metric_is_described(server):
    routes = [
        re.sub(r"/v1/\w+/\{\w+\}(?=/[fe])", "…", path)
        for path in server.get("/openapi.json")["paths"]
    ]
    for name, words in (
        ("api", [*routes, *ServiceSpec.model_fields]),
        ("comparing", get_args(EventKind)),
        ("metrics", METRICS),
    ):
        assert [word for word in words if f"{word}`" not in page(name)] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", path.read_text()):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        assert not anchor or f"#-{anchor}\n" in linked.read_text().lower().replace(" ", "-"), anchor
