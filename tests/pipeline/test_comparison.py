"""The loop as a whole: what it keeps, how it ends, and that its two views agree."""

import contextlib
import os
import threading

import numpy as np
import pytest

import vqmon
from tests.support import clips, live
from tests.support.clocks import HurriedClock
from tests.support.footage import encoded
from tests.support.hurried import Feed, watch
from tests.support.scripted_origin import ScriptedOrigin
from vqmon.library.comparing import spec_of
from vqmon.model.records import Status
from vqmon.pipeline.comparison import Comparison
from vqmon.pipeline.monitor.monitor import Monitor
from vqmon.pipeline.options import RunOptions
from vqmon.pipeline.run import run

RAMP = np.tile(np.linspace(18, 26, 192).round().astype(np.uint8), (108, 1))


def test_a_monitor_whose_manifest_is_down_keeps_only_the_references_recent_frames(clip):
    options = RunOptions("cpu", monitor=True, clock=HurriedClock(40))
    with ScriptedOrigin() as origin:
        ladder = vqmon.Source(f"{origin.url}/down.m3u8", track="all")
        spec = spec_of(clip, ladder, max_offset_seconds=1)
        with (
            contextlib.closing(Comparison(spec, options)) as comparison,
            contextlib.closing(Monitor(comparison, options)) as monitor,
        ):
            window = comparison.reference.window
            while not window.end or window.time_of(window.end - 1) < 30:
                assert list(monitor.records_of(comparison.step())) == []
                comparison.tidy()
                comparison.wait(options.clock.now() + 1)
            (symptom,) = (own for own in monitor.status().symptoms if own.rendition == "main")
    assert symptom.kind == "no_signal"
    # The search's 1 s, and a margin of 15.
    assert window.time_of(window.end - 1) - window[window.start].time <= 16


@pytest.mark.parametrize("reason", ["cancelled", "interrupted"])
def test_a_stop_ends_the_count_of_an_endless_piped_reference(pictures, tmp_path, reason):
    whole = clips.write(tmp_path / "a.y4m", pictures, codec="wrapped_avframe").read_bytes()
    os.mkfifo(pipe := tmp_path / "pipe")

    def write_for_ever():
        with contextlib.suppress(BrokenPipeError), pipe.open("wb") as file:
            file.write(whole)
            while True:
                file.write(whole[whole.index(b"FRAME") :])

    (writer := threading.Thread(target=write_for_ever, daemon=True)).start()
    options = RunOptions("cpu")
    for record in run(spec_of(pipe, tmp_path / "a.y4m", metrics=["psnr"]), options):
        if isinstance(record, Status) and record.renditions[0].frames_scored == 60:
            options.stop.reason = reason
    (rendition,) = record.renditions
    assert rendition.complete is False
    assert f"The comparison is not complete, as it was {reason}" in rendition.warnings
    live.wait_for(lambda: not writer.is_alive())


@pytest.mark.real_time
@pytest.mark.parametrize(
    ("picture", "has_reference", "kind"),
    [(RAMP, False, "freeze"), (RAMP, True, "black"), (np.full_like(RAMP, 16), False, "black")],
    ids=["a dim ramp alone", "a dim ramp for a lit reference", "blank"],
)
def test_events_and_alarms_agree_on_what_is_black(tmp_path, picture, has_reference, kind):
    y = Feed(encoded(tmp_path / "y.ts", [picture] * 300, crf=10, preset="ultrafast"))
    x = None
    if has_reference:
        x = Feed(encoded(tmp_path / "x.ts", clips.moving_pictures(300), preset="ultrafast"))
    (rendition,) = vqmon.compare(x and x.path, y.path, duration_seconds=4).renditions
    assert [event.kind for event in rendition.events] == [kind]
    changes = watch(x, y, 10)
    assert [(change.kind, change.rendition) for change in changes] == [(kind, "main")]


@pytest.mark.real_time
def test_a_short_file_loops_with_no_pause_that_grows(pictures, tmp_path):
    path = clips.h264(tmp_path / "short.mp4", pictures[:10], rate=25)
    options, pauses = RunOptions("cpu", monitor=True, clock=HurriedClock(2)), []
    waits = options.clock.wait
    # The pauses that the receiver asks for, which no load on the machine can stretch.
    options.clock.wait = lambda event, seconds: pauses.append(seconds) or waits(event, seconds)
    with contextlib.closing(run(spec_of(None, path, metrics=["qp"]), options)) as records:
        next(own for own in records if getattr(own, "frame", 0) > 60)
    assert max(pauses) < 1
