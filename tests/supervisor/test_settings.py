import shutil

import pytest

from tests.support import needs
from tests.support.server import Server
from vqmon import UsageError
from vqmon.supervisor.settings import Settings, load_settings

EXAMPLE = needs.ROOT / "deploy" / "vqmon.example.toml"


def test_the_example_config_loads_and_the_docs_name_every_setting():
    assert list(load_settings(EXAMPLE, {}).monitors) == ["news", "camera"]
    page = (needs.ROOT / "docs" / "configuration.md").read_text()
    assert [name for name in Settings.model_fields if f"`{name}`" not in page] == []


def test_a_flag_beats_a_variable_which_beats_the_file(tmp_path, monkeypatch):
    config = tmp_path / "c.toml"
    config.write_text('port = 1\nmax_monitors = 1\nhang_seconds = 1\ndata_dir = "here"\n')
    monkeypatch.setenv("VQMON_PORT", "2")
    monkeypatch.setenv("VQMON_MAX_MONITORS", "2")
    monkeypatch.setenv("VQMON_ALLOW_HOSTS", "a.test, 10.0.0.0/8")
    settings = load_settings(config, {"port": 3})
    assert (settings.port, settings.max_monitors, settings.hang_seconds) == (3, 2, 1)
    assert (settings.data_dir, settings.allow_hosts) == (
        tmp_path / "here",
        ["a.test", "10.0.0.0/8"],
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "c.toml").write_text(EXAMPLE.read_text(), encoding, newline="\r\n")
    assert load_settings(tmp_path / "c.toml", {}).monitors == load_settings(EXAMPLE, {}).monitors


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("prot = 1", "c.toml: there is no setting 'prot'"),
        ("port = 1,5", "not valid TOML.*line 1"),
        (
            '[monitors.a]\ndistorted = "a"\nmetric = "psnr"',
            "monitors.a.metric: there is no such field",
        ),
        ('tokens = ["short"]', "at least 16 characters"),
        ('media_roots = ["none"]', "is not a folder"),
        ("# caf\xe9", "line 1: not UTF-8"),
    ],
)
def test_a_bad_config_names_the_cause(tmp_path, text, said):
    (tmp_path / "c.toml").write_text(text, "latin-1")
    with pytest.raises(UsageError, match=said):
        load_settings(tmp_path / "c.toml", {})


@pytest.mark.slow
def test_the_config_file_owns_the_monitors_that_it_declares(tmp_path, clip):
    shutil.copy(clip, tmp_path)
    config = tmp_path / "c.toml"
    config.write_text('media_roots = ["."]\n[monitors.declared]\ndistorted = "clip.mov"\n')
    with Server(tmp_path / "server", "--config", config) as server:
        assert server.get("/v1/monitors/declared")["spec"]["metrics"] == ["nrss"]
        assert server.http.delete("/v1/monitors/declared").status_code == 409
        server.kill()
        config.write_text("")
        assert server.start().get("/v1/monitors")["items"] == []
