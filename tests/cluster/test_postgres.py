"""A server whose database goes away."""

import pytest

from tests.support import live
from tests.support.live import wait_for
from tests.support.server import FROM_THE_START, Server, of_type, records, vqmon

pytestmark = pytest.mark.cluster


def test_a_restart_of_the_database_loses_no_frame(postgres, channel, tmp_path):
    flags = "--database-url", postgres.new_database(), "--media-root", channel.reference.parent
    with Server(tmp_path, *flags) as server:
        path = server.watch("m", None, str(channel.rendition))
        with server.feed(path, FROM_THE_START) as feed:
            seen = records(feed, lambda record: record.get("frame") == 25)
            postgres.stop()
            try:
                wait_for(lambda: server.http.get("/readyz").status_code == 503)
                assert server.http.get(f"{path}/frames").status_code == 503
                seen += records(feed, lambda record: record.get("frame", 0) >= 100)
            finally:
                postgres.start()
        wait_for(lambda: server.http.get("/readyz").is_success)
        frames = of_type(seen, "frame")
        wait_for(lambda: server.items(f"{path}/frames")[: len(frames)] == frames)
        assert "hunter2" not in server.log_text()
        assert not (tmp_path / "data" / "vqmon.db").exists()


def test_a_server_that_was_cut_off_and_replaced_writes_no_more(postgres, tmp_path):
    url, source = postgres.new_database(), f"udp://127.0.0.1:{live.free_udp_port()}"
    with Server(tmp_path / "first", "--database-url", url) as first:
        with first.suspended():
            postgres.stop()
            postgres.start()
            with Server(tmp_path / "second", database_url=url) as second:
                second.watch("second", None, source)
        late = first.http.put("/v1/monitors/late", json={"reference": None, "distorted": source})
        assert late.status_code == 503
        assert "has used this database since" in first.log_text()


def test_a_database_that_cannot_be_reached_is_named(tmp_path):
    url = f"postgresql://u:hunter2@127.0.0.1:{live.free_tcp_port()}/d"
    done = vqmon("serve", "--port", 0, "--data-dir", tmp_path, "--database-url", url)
    assert (done.returncode, "hunter2" in done.stderr) == (2, False)
    assert done.stderr.startswith("vqmon: database_url: connection failed")
