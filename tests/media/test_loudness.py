"""The meter against EBU Tech 3341's and 3342's signals, SciPy's filters and FFmpeg's meter."""

import re
import subprocess

import numpy as np
import pytest
from scipy import signal

import vqmon
from tests.support import clips, needs, sounds
from tests.support.sounds import RATE, tone
from vqmon import _native
from vqmon.media.sound.decoding import Samples, SoundFormat
from vqmon.media.sound.layout import layout_of
from vqmon.media.sound.loudness import MOMENTARY_TICKS, SHORT_TERM_TICKS, Loudness, lufs
from vqmon.media.sound.metering import Meter, interpolator, k_weighting


def tones(*parts):
    """Each is its seconds and its peak level. The phase goes on from one to the next."""
    gains = [np.full(round(seconds * RATE), 10 ** (db / 20), np.float32) for seconds, db in parts]
    gain = np.concatenate(gains)
    return np.tile(tone(1, 0), (len(gain) // RATE + 1, 1))[: len(gain)] * gain[:, None]


def blocks(sound, rate=RATE, pieces=1):
    format_ = SoundFormat("pcm", rate, layout_of(("NONE",) * sound.shape[1]))
    meter, parts = Meter(format_), np.array_split(sound.astype(np.float32), pieces)
    found = [block for part in parts for block in meter.add(Samples(format_, part, 0, False, 0))]
    return [*found, *meter.finish()]


def powers(sound, **options):
    return np.concatenate([block.powers for block in blocks(sound, **options)])


def loudness(sound, **options):
    meter = Loudness(0)
    for block in blocks(sound, pieces=7, **options):
        meter.add(block.powers)
    return meter


def sliding(sound, ticks):
    return np.array(
        [lufs(mean) for mean in np.convolve(powers(sound), np.ones(ticks) / ticks, "valid")]
    )


@pytest.mark.parametrize("level", [-23, -33])
def test_a_steady_tone_reads_its_level(level):
    sound = tones((20, level))
    meter = loudness(sound)
    assert [meter.integrated, meter.short_term] == pytest.approx([level] * 2, abs=0.1)
    assert sliding(sound, MOMENTARY_TICKS) == pytest.approx(level, abs=0.1)


@pytest.mark.parametrize(
    "parts",
    [
        [(10, -36), (60, -23), (10, -36)],
        [(10, -72), (10, -36), (60, -23), (10, -36), (10, -72)],
        [(20, -26), (20.1, -20), (20, -26)],
    ],
)
def test_the_gates_leave_quiet_parts_out(parts):
    assert loudness(tones(*parts)).integrated == pytest.approx(-23, abs=0.1)


def test_surrounds_count_for_more_and_the_lfe_for_nothing():
    levels = np.array([-28, -28, -24, -6, -30, -30])
    sound = tone(20, 0, channels=6) * 10 ** (levels / 20)
    assert loudness(sound).integrated == pytest.approx(-23, abs=0.1)


@pytest.mark.parametrize(
    ("ticks", "parts"),
    [
        (SHORT_TERM_TICKS, [(1.34, -20), (1.66, -30)] * 5),
        (MOMENTARY_TICKS, [(0.18, -20), (0.22, -30)] * 25),
    ],
)
def test_a_window_as_long_as_a_pattern_reads_steadily(ticks, parts):
    assert sliding(tones(*parts), ticks) == pytest.approx(-23, abs=0.1)


@pytest.mark.parametrize(("ticks", "step"), [(SHORT_TERM_TICKS, 0.15), (MOMENTARY_TICKS, 0.02)])
def test_a_burst_as_long_as_the_window_is_caught_wherever_it_lies(ticks, step):
    for i in range(20):
        sound = tones((step * i, -np.inf), (ticks / 100, -23), (1, -np.inf))
        assert sliding(sound, ticks).max() == pytest.approx(-23, abs=0.1)


@pytest.mark.parametrize(
    ("levels", "expected"),
    [((-20, -30), 10), ((-20, -15), 5), ((-40, -20), 20), ((-50, -35, -20, -35, -50), 15)],
)
def test_loudness_range(levels, expected):
    assert loudness(tones(*((20, own) for own in levels))).range == pytest.approx(expected, abs=1)


@pytest.mark.parametrize(
    ("divisor", "degrees", "amplitude", "expected"),
    [(4, 0, 0.5, -6), (4, 45, 0.5, -6), (6, 60, 0.5, -6), (8, 67.5, 0.5, -6), (4, 45, 1.41, 3)],
)
def test_true_peaks_between_the_samples_are_found(divisor, degrees, amplitude, expected):
    n = np.arange(RATE // 2)
    fades = (np.minimum(n, n[::-1]) / (RATE / 100)).clip(0, 1)
    wave = amplitude * fades * np.sin(2 * np.pi * n / divisor + np.radians(degrees))
    peak = max(block.peaks.max() for block in blocks(np.stack([wave, wave], axis=1)))
    assert -0.4 <= 20 * np.log10(peak) - expected <= 0.2


def test_the_filters_at_48_khz_are_the_standards():
    shelf = 1.53512485958697, -2.69169618940638, 1.19839281085285, -1.69065929318241
    rest = 0.73248077421585, -1.99004745483398, 0.99007225036621
    assert k_weighting(48_000) == pytest.approx([*shelf, *rest], abs=1e-9)


@pytest.mark.parametrize("rate", [8000, 11_025, 22_050, 44_100, 96_000])
def test_any_rate_reads_the_same_however_the_samples_come(rate):
    wave = 10 ** (-23 / 20) * np.sin(2 * np.pi * 1000 * np.arange(3 * rate) / rate)
    sound = np.stack([wave, wave], axis=1)
    assert loudness(sound, rate=rate).integrated == pytest.approx(-23, abs=0.25)
    assert len(whole := powers(sound, rate=rate)) == 300
    assert powers(sound, rate=rate, pieces=911) == pytest.approx(whole, rel=1e-5)


@pytest.mark.parametrize("kernels", _native.supported(), ids=lambda table: table.name)
def test_the_kernel_filters_as_scipy_does(kernels):
    sound = np.random.default_rng(0).normal(0, 0.2, (11 + 1000, 3)).astype(np.float32)
    edges, out = np.array([0, 1, 221, 1000], np.int32), np.empty((3, 3, 2), np.float32)
    biquads = k_weighting(44_100)
    kernels.sound_levels(sound, edges, biquads, interpolator(), np.zeros((3, 4)), out=out)
    sections = [[*biquads[:3], 1, *biquads[3:5]], [1, -2, 1, 1, *biquads[5:]]]
    squares = signal.sosfilt(sections, sound[11:], axis=0) ** 2
    assert out[..., 0] == pytest.approx(
        np.add.reduceat(squares, edges[:-1]) / np.diff(edges)[:, None], rel=1e-4
    )
    taps = np.sinc(np.arange(-24, 25) / 4) * np.kaiser(49, 5)
    fine = np.abs(signal.upfirdn(taps, sound, up=4, axis=0))[44 : 44 + 4000]
    assert out[..., 1] == pytest.approx(np.maximum.reduceat(fine, 4 * edges[:-1]), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("file", [own for files in sounds.TRACKS.values() for own in files])
def test_real_tracks_read_as_in_ffmpeg(file, tmp_path):
    video = clips.write(tmp_path / "v.mkv", clips.moving_pictures(5, 64, 36), rate=1)
    both, options = tmp_path / "both.mkv", "-map 0 -map 1:a -c copy"
    needs.run("ffmpeg", "-i", video, "-i", needs.data(file), *options.split(), both)
    meter = "ebur128=peak=true:metadata=1,ametadata=print:file=-"
    command = ["ffmpeg", "-i", both, "-vn", "-af", meter, "-f", "null", "-"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    last = dict(re.findall(r"r128\.(\w+)=(\S+)", printed))
    peak = max(float(value) for name, value in last.items() if name.startswith("true_peaks_ch"))
    audio = vqmon.compare(None, both).renditions[0].audio
    assert audio.loudness_lufs == pytest.approx(float(last["I"]), abs=0.1)
    assert audio.loudness_range_lu == pytest.approx(float(last["LRA"]), abs=1)
    assert audio.true_peak_dbtp == pytest.approx(20 * np.log10(peak), abs=0.3)
    print(audio, last["I"], last["LRA"], 20 * np.log10(peak))
