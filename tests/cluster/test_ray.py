"""The service on a real Ray cluster of two worker nodes, with a real PostgreSQL."""

import contextlib
import ipaddress
import itertools
import os
import shutil
import signal
from pathlib import Path

import psutil
import pytest

import vqmon
from tests.support import clips, live
from tests.support import server as servers
from tests.support.footage import encoded, spoilt
from tests.support.live import Sender, wait_for
from tests.support.nodes import ray_cluster
from tests.support.replays import clip_of, first_alarm, is_black, seconds_where
from tests.support.server import Server, is_event, of_type, records
from tests.support.sharing import run_folder

pytestmark = pytest.mark.cluster
# Each process reads this as its own folder, so what the server has here, no node can see.
PRIVATE = Path("/proc/self/cwd")


@pytest.fixture(scope="module")
def nodes():
    with ray_cluster() as nodes:
        for name in ("a", "b"):
            nodes.add(name, num_cpus=3, resources={f"site-{name}": 1})
        yield nodes


@pytest.fixture(scope="module")
def shared_server(nodes, postgres, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    (folder / "media").mkdir()
    flags = ["--ray", nodes.address, "--database-url", postgres.new_database()]
    flags += ["--media-root", PRIVATE / "media", "--media-root", run_folder(tmp_path_factory)]
    with Server(folder, *flags, data_dir=PRIVATE / "data", hang_seconds=15) as server:
        yield server


@pytest.fixture
def server(shared_server, nodes):
    """Cancelling and deleting reach the remote workers after every test."""
    yield shared_server
    for monitor in shared_server.get("/v1/monitors")["items"]:
        shared_server.http.delete(f"/v1/monitors/{monitor['name']}")
    for job in shared_server.get("/v1/jobs")["items"]:
        shared_server.http.delete(f"/v1/jobs/{job['id']}")
    wait_for(lambda: not nodes.actors())


def nodes_of(server, name):
    placed = [line for line in server.log() if line["message"] == "Work was placed"]
    return [line["node"] for line in placed if name in (line.get("job"), line.get("monitor"))]


def once(server, path, field):
    return wait_for(lambda: (found := server.get(path))[field] and found)


def is_frame(record):
    return record["type"] == "frame"


def assert_same_as_local(server, job, reference, distorted, **options):
    expected = vqmon.compare(reference, distorted, **options).to_dict()
    frames = expected["renditions"][0].pop("frames")
    report = server.ended(job)["report"]
    assert report | {"warnings": []} == expected
    stored = server.items(f"/v1/jobs/{job['id']}/frames")
    assert [{name: frame[name] for name in frames[0]} for frame in stored] == frames
    return report


def test_jobs_spread_over_both_nodes_and_score_as_they_do_locally(server, clip, encode):
    metrics = ["fast_ms_ssim", "psnr"]
    jobs = [server.submit(clip, encode, metrics=metrics, wait=False) for _ in range(4)]
    for job in jobs:
        assert assert_same_as_local(server, job, clip, encode, metrics=metrics)["warnings"] == []
    assert {node for job in jobs for node in nodes_of(server, job["id"])} == {"a", "b"}
    assert server.workers() == []


@pytest.mark.parametrize("cpus", [1, 3])
def test_parts_spread_over_the_cluster_or_run_where_there_is_room(server, tmp_path_factory, cpus):
    pictures, folder = (
        list(clips.moving_pictures(1900, 128, 72, speed=1)),
        tmp_path_factory.mktemp("long"),
    )
    x, y = (clips.h264(folder / f"{crf}.mp4", pictures, crf) for crf in (16, 28))
    upload = server.http.post("/v1/uploads", content=y.read_bytes()).json()["source"]
    job = server.submit(x, upload, parts=3, resources={"cpus": cpus})
    (own,), (expected,) = job["report"]["renditions"], vqmon.compare(x, y).to_dict()["renditions"]
    assert job["report"]["warnings"] == []
    assert own | {"frames": expected["frames"], "source": str(y)} == expected


def test_sound_comes_back_from_a_node(server, tmp_path_factory):
    files = clips.late_sound(tmp_path_factory)
    job = server.submit(*files)
    assert_same_as_local(server, job, *files)
    audio = server.items(f"/v1/jobs/{job['id']}/audio")
    assert {record["rendition"] for record in audio} == {"reference", "main"}
    path = server.watch("m", None, str(files[0]))
    wait_for(lambda: server.get(f"{path}/history", audio=True)["series"][1:])
    wait_for(lambda: "vqmon_audio_loudness_lufs" in server.samples(monitor="m"))


def test_uploads_and_evidence_need_no_shared_disk(server, pictures, clip, tmp_path):
    # Large enough to go in several parts.
    raw = tmp_path / "raw.gray"
    raw.write_bytes(b"".join(picture.tobytes() for picture in pictures) * 5)
    assert raw.stat().st_size > 4 << 20
    layout = "{1}x{0}:gray@30".format(*pictures[0].shape)
    upload = server.http.post("/v1/uploads", content=raw.read_bytes()).json()["source"]
    sources = {"main": {"source": upload, "raw": layout}}
    spec = {"reference": {"source": str(raw), "raw": layout}, "distorted": sources}
    job = server.http.post("/v1/jobs?wait=true", json=spec | {"align": "order"}).json()
    (rendition,) = job["report"]["renditions"]
    assert (rendition["frames_scored"], rendition["summary"]["fast_ms_ssim"]["min"]) == (300, 1)
    path = f"/v1/jobs/{job['id']}/evidence"
    picture = server.http.get(f"{path}/{server.items(path)[0]['id']}/distorted")
    assert picture.content.startswith(b"\xff\xd8")


def test_a_path_that_the_node_cannot_see_is_a_clear_error(server, clip):
    shutil.copy(clip, server.folder / "media" / "private.mov")
    job = server.submit("private.mov", clip, resources={"label": "site-b"})
    assert job["state"] == "failed"
    assert job["error"].startswith("private.mov: the Ray node b cannot read this file. Mount")


def test_a_monitor_runs_where_its_label_is_and_work_that_does_not_fit_says_why(
    server, channel, clip
):
    x, y = Sender(channel.reference), Sender(channel.rendition)
    path = server.watch("m", x.url, y.url, resources={"label": "site-b", "cpus": 1.5})
    assert once(server, path, "node")["node"] == "b"
    with server.feed(path) as feed, x, y:
        frames = of_type(records(feed, lambda record: record.get("frame", 0) >= 25), "frame")
        assert min(frame["scores"]["fast_ms_ssim"] for frame in frames) > 0.9
        assert server.samples(monitor="m", rendition="main")["vqmon_monitor_up"] == 1

    job = server.submit(clip, clip, resources={"label": "site-b"}, wait=False)
    nowhere = server.watch("nowhere", None, str(clip), resources={"label": "moon"})
    waiting = once(server, f"/v1/jobs/{job['id']}", "waiting")
    assert (waiting["state"], waiting["waiting"]) == (
        "queued",
        "Waiting for room on the Ray cluster: it needs 2 CPU and the label 'site-b'",
    )
    assert once(server, nowhere, "waiting")["waiting"].startswith(
        "No Ray node has 1 CPU and the label 'moon'"
    )
    server.http.delete(path)
    assert (server.ended(job)["state"], server.ended(job)["waiting"]) == ("succeeded", None)


def test_a_node_that_dies_loses_neither_its_job_nor_its_monitor(server, nodes, channel):
    pair, metrics = (channel.reference, channel.rendition), ["ms_ssim", "nrss", "box_ssim"]
    nodes.add("doomed", num_cpus=3, resources={"here": 1})
    path = server.watch("m", *map(str, pair), resources={"label": "here"})
    with server.feed(path) as feed:
        seen = records(feed, is_frame)
        (monitor_actor,) = nodes.actors("doomed")
        job = server.submit(*pair, metrics=metrics, resources={"label": "here"}, wait=False)
        with server.feed(f"/v1/jobs/{job['id']}") as of_job:
            records(of_job, is_frame)
            # Held still, so that the job cannot end first.
            (job_actor,) = set(nodes.actors("doomed")) - {monitor_actor}
            job_actor.suspend()
        nodes.kill("doomed")
        nodes.add("heir", num_cpus=3, resources={"here": 1})
        seen += records(feed, is_event("restarted"))
        assert "the Ray node doomed was lost" in seen[-1]["detail"]
        seen += records(feed, is_frame)
    report = assert_same_as_local(server, job, *pair, metrics=metrics)
    assert "the Ray node doomed was lost" in report["warnings"][0]
    assert nodes_of(server, job["id"]) == nodes_of(server, "m")[-2:] == ["doomed", "heir"]
    for frames in (of_type(seen, "frame"), server.items(f"{path}/frames")):
        assert all(a["frame"] < b["frame"] for a, b in itertools.pairwise(frames))
    server.http.delete(path)
    nodes.kill("heir")


def test_a_worker_that_hangs_is_killed_and_replaced(server, nodes, channel):
    path = server.watch("m", None, str(channel.rendition))
    with server.feed(path) as feed:
        records(feed, is_frame)
        (actor,) = nodes.actors()
        actor.suspend()
        assert "hung for 15 s" in records(feed, is_event("restarted"))[-1]["detail"]
        records(feed, is_frame)
    wait_for(lambda: actor not in nodes.actors())


def test_cancelling_reaches_the_remote_worker(server, nodes, channel):
    job = server.submit(channel.reference, channel.rendition, metrics=["mad"], wait=False)
    wait_for(lambda: server.get(f"/v1/jobs/{job['id']}/frames", limit=1)["items"])
    assert len(nodes.actors()) == 1
    assert server.http.delete(f"/v1/jobs/{job['id']}").json()["state"] == "cancelled"
    wait_for(lambda: not nodes.actors())


def test_work_shares_a_gpu_and_the_rest_takes_cpus(server, nodes, channel):
    # Ray counts a GPU that is only declared. The worker's self-check then takes the CPU.
    nodes.add("gpu", num_cpus=2, num_gpus=1)
    source = str(channel.rendition)

    def watch(name, **asked):
        return server.watch(name, None, source, resources=asked)

    places = [once(server, watch(name, gpus=0.4), "node")["node"] for name in ("m1", "m2", "m3")]
    assert [place == "gpu" for place in places] == [True, True, False]

    # The GPU has room for this one, but its node has no CPU left.
    path = watch("m4", gpus=0.1)
    assert once(server, path, "waiting")["waiting"].endswith("0.1 GPU")
    assert once(server, path, "node")["node"] != "gpu"
    nodes.kill("gpu")


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_a_restarted_server_leaves_no_orphan_and_its_work_goes_on(server, nodes, channel, how):
    path = server.watch("m", None, str(channel.rendition))
    job = server.submit(channel.reference, channel.rendition, metrics=["mad"], wait=False)
    wait_for(
        lambda: server.items(f"{path}/frames") and server.items(f"/v1/jobs/{job['id']}/frames")
    )
    assert len(nodes.actors()) == 2
    server.process.send_signal(how)
    assert server.process.wait(10) == (0 if how == signal.SIGTERM else -how)
    assert len(server.log()) == len(server.log_text().splitlines())
    server.kill()
    wait_for(lambda: not nodes.actors())
    server.start()
    once(server, path, "node")
    once(server, f"/v1/jobs/{job['id']}", "node")
    assert len(nodes.actors()) == 2


def test_nothing_listens_or_connects_beyond_loopback(server, nodes, channel):
    once(server, server.watch("m", None, str(channel.rendition)), "backend")
    addresses = set()
    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            for socket in process.net_connections():
                addresses |= {end.ip for end in (socket.laddr, socket.raddr) if end}
    plain = {ipaddress.ip_address(address.removeprefix("::ffff:")) for address in addresses}
    assert {address.is_loopback for address in plain} == {True}
    assert nodes.trap.requests == []


def test_without_the_flag_nothing_loads_ray_and_resources_are_refused(tmp_path, clip):
    with Server(tmp_path, "--media-root", clip.parent) as local:
        assert local.submit(clip, clip)["node"] is None
        for process in (psutil.Process(local.process.pid), *local.workers()):
            assert [m.path for m in process.memory_maps() if f"{os.sep}ray{os.sep}" in m.path] == []
        spec = {"reference": None, "distorted": str(clip), "resources": {"label": "x"}}
        assert "serve with --ray" in local.http.post("/v1/jobs", json=spec).json()["detail"]


@pytest.mark.parametrize(
    ("address", "said"),
    [("127.0.0.1:{}", "Connection refused"), ("ray://127.0.0.1:{}", "HOST:PORT")],
)
def test_a_cluster_that_cannot_be_joined_is_named(tmp_path, address, said):
    address = address.format(live.free_tcp_port())
    done = servers.vqmon("serve", "--port", 0, "--data-dir", tmp_path, "--ray", address)
    assert (done.returncode, said in done.stderr, done.stderr.count("\n")) == (2, True, 1)


def test_a_recording_comes_back_from_its_node_and_a_node_makes_its_clip(server, channel, tmp_path):
    black = encoded(tmp_path / "black.ts", spoilt(channel.pictures[:750], "black", 6))
    server.watch("recorded", None, str(black))
    (only,), _ = clip_of(server, first_alarm(server, "recorded", "black"))
    assert seconds_where(is_black(only)) == pytest.approx((10, 20), abs=0.3)
