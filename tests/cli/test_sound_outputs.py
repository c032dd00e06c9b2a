"""Sound in the command's outputs."""

import io
import json
import re
from xml.etree import ElementTree

import pytest

import vqmon
from tests.support import clips
from tests.support.commands import cli
from vqmon.cli.display import describe_sound, print_report
from vqmon.cli.formats.junit import as_junit
from vqmon.cli.formats.markdown import as_markdown
from vqmon.model.sound import RenditionAudio

TRACK = {"codec": "aac", "channels": 1, "sample_rate": 44_100}
LEVELS = {"loudness_lufs": -23.04, "loudness_range_lu": 0, "true_peak_dbtp": -1.26}


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (
            TRACK | LEVELS | {"language": "fr"},
            "aac, 1 channel, 44.1 kHz, fr; -23.0 LUFS, range 0.0 LU, true peak -1.3 dBTP",
        ),
        (TRACK | {"true_peak_dbtp": -120}, "aac, 1 channel, 44.1 kHz; silent"),
        ({"codec": "ac4"}, "ac4; it could not be read"),
        (TRACK | {"offset_seconds": -0.0002}, "no level was measured; lip-sync 0 ms"),
        (
            TRACK | {"offset_seconds": -0.08, "worst_offset_seconds": 0.1},
            "lip-sync 80 ms early, at worst 100 ms",
        ),
    ],
)
def test_sound_in_words(fields, words):
    assert describe_sound(RenditionAudio(**fields)).endswith(words)


def test_each_format_has_a_line_for_each_streams_sound_and_none_without(
    tmp_path_factory, clip, encode
):
    def formats(*files):
        report, table = vqmon.compare(*files, metrics=["psnr"]), io.StringIO()
        print_report(report, table)
        junit = "".join(ElementTree.fromstring(as_junit(report)).itertext())
        return table.getvalue(), as_markdown(report), junit

    for text in formats(*clips.late_sound(tmp_path_factory)):
        assert text.count("aac, 2 channels, 48 kHz; -2") == 2
        assert text.count("lip-sync 200 ms late, at worst 200 ms") == 1
    for text in formats(clip, encode):
        assert not re.search(r"(?i)\bsound\b", text)


def test_a_server_gives_the_same_table_and_charts(server, tmp_path_factory, tmp_path):
    def outputs(*where):
        files = clips.late_sound(tmp_path_factory)
        done = cli("compare", *files, "-m", "psnr", "--report", tmp_path / "a.html", *where)
        report = re.search(r"(?m)^const report = (.*);$", (tmp_path / "a.html").read_text())[1]
        sound = json.loads(report)["sound"]
        return done.stdout, {(one["rendition"], one["metric"]): one["points"] for one in sound}

    table, sound = outputs()
    assert outputs("--server", server.url) == (table, sound)
    assert len(sound["reference", "audio_loudness_lufs"]) == clips.LATE_SOUND_SECONDS
    assert sound["main", "audio_offset_seconds"][-1][1] == pytest.approx(0.2, abs=0.001)
