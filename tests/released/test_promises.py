"""What worked with a released version works now, and what it stored opens whole."""

import hashlib
import inspect
import json
import shutil
from pathlib import Path

import pytest

import vqmon
from tests.released import interface
from tests.support import needs
from tests.support.live import wait_for
from tests.support.matrix import matrix
from tests.support.server import Server

# Ours, and those that come with the outside test data.
FOLDERS = [
    path.parent
    for home in (Path(__file__).parent, needs.DATA.parent / "released")
    for path in sorted(home.glob("*/answers.json"))
]


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name, scope="module")
def released(request):
    return request.param


def recorded(released, name):
    return json.loads((released / f"{name}.json").read_text())


def lost(old, new, place=""):
    """The places at which `new` lacks what `old` had. It may have more fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        missing = [f"{place}/{key}" for key in old if key not in new]
        return missing + [p for k in old if k in new for p in lost(old[k], new[k], f"{place}/{k}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [p for n, item in enumerate(old) for p in lost(item, new[n], f"{place}/{n}")]
    return [] if old == new else [f"{place}: {old!r} is now {new!r}"]


@matrix("released", FOLDERS, ids=lambda folder: folder.name)
def test_a_released_data_folder_gives_the_same_answers(released, tmp_path):
    shutil.copytree(released / "data", tmp_path / "data", copy_function=shutil.copyfile)
    for folder in (tmp_path / "data", tmp_path / "data" / "uploads"):
        folder.chmod(0o700)
    answers = recorded(released, "answers")
    with Server(tmp_path, retention_days=36_500) as server:
        for path, old in answers["json"].items():
            new = server.http.get(path).raise_for_status().json()
            if path.startswith("/v1/monitors"):
                # It has gone on since.
                new = {"items": new["items"][: len(old["items"])], "next": None}
            assert lost(old, new, path) == []
        for path, digest in answers["sha256"].items():
            assert hashlib.sha256(server.http.get(path).content).hexdigest() == digest, path
        for path, old in answers.get("alarms", {}).items():
            new = server.get(path, start=old[0]["since"])["alarms"]
            assert lost(old, new[: len(old)], path) == []
            logged = server.get("/v1/alarms", start=old[0]["since"])["items"]
            assert {own["id"] for own in old} <= {own["id"] for own in logged}
            accounts = server.get("/v1/availability", end=old[-1]["since"])["items"]
            assert {own["availability"] for own in accounts} == {None}
        for job in server.items("/v1/jobs"):
            if f"/v1/jobs/{job['id']}" not in answers["json"]:
                scored = sum(r["frames_scored"] for r in server.ended(job)["report"]["renditions"])
                assert len(server.items(f"/v1/jobs/{job['id']}/frames")) == scored


def test_python_names_keep_their_parameters(released):
    now = interface.python_names()
    for name, old in recorded(released, "interface")["python"].items():
        assert set(old) <= set(now[name]), name
        parameters = inspect.signature(getattr(vqmon, name)).parameters.values() if old else ()
        by_position = [p.name for p in parameters if p.kind is not p.KEYWORD_ONLY]
        assert by_position[: len(old)] == old[: len(by_position)], name
        assert {p.name for p in parameters if p.default is p.empty} <= set(old), name


@pytest.fixture(scope="module")
def flags():
    return interface.flags()


def test_commands_keep_their_flags(released, flags):
    for command, old in recorded(released, "interface")["flags"].items():
        assert set(old) <= set(flags[command]), command


@pytest.mark.slow
def test_series_keep_their_names_and_labels(released, server, clip, encode):
    # An alarm's series are there only while one stands.
    low = {
        "alerts": [{"metric": "psnr", "threshold": 99, "duration_seconds": 0}],
        "alarms": {"quality_low": {"after_seconds": 0}},
    }
    path = server.watch("series", str(clip), str(encode), metrics=["fast_ms_ssim", "psnr"], **low)
    old, seen = recorded(released, "interface")["series"], {}
    wait_for(lambda: seen.update(interface.series(server)) or old.keys() <= seen.keys())
    server.http.delete(path)
    assert lost(old, seen) == []


def breaks(old, new, place=""):
    """As `lost`, for OpenAPI: the words may change, and more may be accepted."""
    if isinstance(old, dict) and isinstance(new, dict):
        words = () if place.endswith("/properties") else ("description", "summary", "examples")
        keys = old.keys() - set(words)
        missing = [f"{place}/{key}" for key in keys - new.keys()]
        return missing + [
            p for k in keys & new.keys() for p in breaks(old[k], new[k], f"{place}/{k}")
        ]
    if isinstance(old, list) and isinstance(new, list):
        kept = (any(not breaks(item, other, place) for other in new) for item in old)
        return [] if all(kept) else [f"{place}: {old!r} is now {new!r}"]
    if place.endswith("/maximum") and new >= old:
        return []
    return lost(old, new, place)


def test_routes_and_fields_are_all_still_there(released, server):
    old, new = recorded(released, "openapi"), server.get("/openapi.json")
    assert breaks(old["paths"], new["paths"]) + breaks(old["components"], new["components"]) == []
    for name in ("Spec", "Source", "Alert", "Webhook", "Resources"):
        before, now = (d["components"]["schemas"].get(name, {}) for d in (old, new))
        assert now.get("required") == before.get("required"), name
