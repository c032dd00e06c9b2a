"""Ways to break a title, from FFmpeg's list of filters and from edits of time."""

import random
from collections.abc import Callable
from typing import NamedTuple

RATE = 25
_RENUMBERED = f"settb=1/{RATE},setpts=N"


class Stretch(NamedTuple):
    """Frames from `first` up to `end`, of a title of that length and size."""

    first: int
    end: int
    length: int
    width: int
    height: int

    @property
    def frames(self) -> int:
        return self.end - self.first


def random_stretch(rng: random.Random, length: int, width: int, height: int) -> Stretch:
    """One in six is the whole title. The others' lengths are even on a logarithmic scale."""
    frames = length if rng.random() < 1 / 6 else int(length ** rng.random())
    first = rng.randint(0, length - frames)
    return Stretch(first, first + frames, length, width, height)


# {s} is a strength from 0.3 to 1, and {t} is that with either sign. {x} and {y} are shares of the
# picture, and {box} is a place in it.
_FILTERS = {
    "amplify": "amplify=radius=2:factor=12*{s}:threshold=60",
    "chromahold": "chromahold=color=blue:similarity=0.05",
    "chromashift": "chromashift=cbh={pixels}:crv=-{pixels}",
    "colorbalance": "colorbalance=rs=0.5*{t}:rm=0.5*{t}:bh=0.5*{s}",
    "colorchannelmixer": "colorchannelmixer=rr=0:rb=1:bb=0:br=1",
    "colorcontrast": "colorcontrast=rc={t}:gm={s}:rcw=1:gmw=1",
    "colorcorrect": "colorcorrect=rl=0.3*{t}:bh=0.3*{t}",
    "colorize": "colorize=hue=360*{x}:saturation={s}",
    "colorlevels": "colorlevels=rimin=0.3*{s}:gimin=0.3*{s}:bimin=0.3*{s}",
    "colortemperature": "colortemperature=temperature=6500-4500*{s}",
    "convolution": "convolution=-2 -1 0 -1 1 1 0 1 2",
    "crop": "crop=iw*(1-0.3*{s}):ih*(1-0.3*{s})",
    "curves": "curves=preset=cross_process",
    "datascope": "datascope=s=480x270:mode=color2",
    "delogo": "delogo={box}",
    "dilation": "dilation,dilation,dilation",
    "drawbox": "drawbox={box}:c={colour}:t=fill",
    "drawgrid": "drawgrid=w=iw/8:h=ih/6:t=2:c={colour}",
    "drawtext": "drawtext=font=DejaVuSans:text=SAMPLE:fontsize=h/5*{s}:fontcolor={colour}"
    ":x=w*{x}/2:y=h*{y}*0.8",
    "edgedetect": "edgedetect=mode=colormix",
    "elbg": "elbg=codebook_length=4:seed=1",
    "eq_brightness": "eq=brightness=0.15*{t}",
    "eq_contrast": "eq=contrast=1+0.6*{t}",
    "eq_gamma": "eq=gamma=1+0.5*{t}",
    "eq_saturation": "eq=saturation=1+2*{s}",
    "erosion": "erosion,erosion,erosion",
    "exposure": "exposure=exposure={stops}",
    "fade": "fade=out:0:{frames}",
    "fillborders": "fillborders=left={pixels}:bottom={pixels}:mode=fixed:color={colour}",
    "floodfill": "lutyuv=y=bitand(val\\,224),floodfill=x=9:y=9:s0=-1:s1=-1:s2=-1:d0=200",
    "geq": "geq=lum='lum(X+W/25*{s}*sin(Y/9),Y)':cb='cb(X,Y)':cr='cr(X,Y)'",
    "grayworld": "grayworld",
    "hflip": "hflip",
    "histeq": "histeq=strength=0.3*{s}",
    "hue": "hue=h=120*{t}",
    "huesaturation": "huesaturation=hue=90*{t}:intensity=0.3*{t}:strength=5",
    "il": "il=l=d:c=d",
    "lagfun": "lagfun=decay=0.99",
    "lenscorrection": "lenscorrection=k1=0.3*{t}",
    "limiter": "limiter=min=60:max=235-120*{s}:planes=1",
    "lutrgb": "lutrgb=g=val*(1-0.6*{s})",
    "lutyuv": "lutyuv=u=0:v=0",
    "monochrome": "monochrome",
    "negate": "negate",
    "noise": "noise=alls={noise}:allf=t",
    "normalize": "normalize=blackpt=navy:whitept=yellow",
    "oscilloscope": "oscilloscope",
    "pad": "scale=iw*0.8:ih*0.8,pad=iw/0.8:ih/0.8:0:0:{colour}",
    "perspective": "perspective=x0=W*0.1*{s}:y0=H*0.1*{s}",
    "pixelize": "pixelize=w={blocks}:h={blocks}",
    "pseudocolor": "pseudocolor=preset=viridis:opacity={s}",
    "rgbashift": "rgbashift=rh={pixels}:bv={pixels}",
    "rotate": "rotate=0.15*{t}",
    "scroll": "scroll=hpos={x}*0.5+0.05",
    "selectivecolor": "selectivecolor=neutrals={half} 0 -{half} 0",
    "shear": "shear=shx={half}",
    "shufflepixels": "shufflepixels=m=block:w=32:h=32:seed=1",
    "shuffleplanes": "format=yuv444p,shuffleplanes=1:0:2",
    "sobel": "sobel=planes=1",
    "swaprect": "swaprect=w=w/5:h=h/5:x1=w*{x}*0.3:y1=h*{y}*0.8:x2=w*0.6:y2=h*{x}*0.8",
    "swapuv": "swapuv",
    "tblend": "tpad=start=1:start_mode=clone,tblend=all_mode=grainextract",
    "tmix": "tmix=frames=12",
    "transpose": "transpose",
    "v360": "v360=e:e:yaw={pixels}:pitch={pixels}",
    "vflip": "vflip",
    "vibrance": "vibrance=intensity=2*{t}",
    "vignette": "vignette=angle=PI/3*{s}",
}
_HELD_OUT_FILTERS = {
    "bitplanenoise": "bitplanenoise=bitplane=5:filter=1",
    "blend": "split[a][b];[b]hflip[c];[a][c]blend=all_opacity=1-0.5*{s}",
    "chromakey": "split[a][b];[a]drawbox=c={colour}:t=fill[c];"
    "[b]format=yuva420p,chromakey=gray:0.03*{s}[d];[c][d]overlay",
    "colorhold": "colorhold=color=red:similarity=0.5*{s}",
    "colormatrix": "colormatrix=bt2020:bt601",
    "colorspace": "colorspace=all=bt2020:iall=bt601-6-625:trc=linear",
    "deflate": "deflate,deflate,deflate,deflate,deflate,deflate",
    "deshake": "deshake=edge=blank",
    "despill": "despill=mix={x}:expand={s}",
    "displace": "split=3[a][b][c];[a][b][c]displace",
    "fftfilt": "fftfilt=dc_Y=128:weight_Y='squish(1-(Y+X)/100)'",
    "framepack": "fps=25,split[a][b];[a][b]framepack=sbs",
    "greyedge": "greyedge=difford=1:minknorm=5:sigma=1",
    "histogram": "split[a][b];[b]histogram,scale=iw/2*{s}:ih/4*{s}[c];[a][c]overlay=W*{x}/2:0",
    "hsvhold": "hsvhold=hue=360*{x}:sat=0.5:val=0.5:similarity=0.2",
    "kirsch": "kirsch=planes=1:scale=0.2*{s}",
    "lumakey": "split[a][b];[a]drawbox=c={colour}:t=fill[c];"
    "[b]format=yuva420p,lumakey=threshold={x}:tolerance=0.1*{s}[d];[c][d]overlay",
    "lut": "lut=c0='bitand(val,192)+32'",
    "maskfun": "maskfun=low=100*{s}:high=255-100*{s}:planes=1:sum=255",
    "midequalizer": "split[a][b];[b]negate[c];[a][c]midequalizer=planes=1",
    "multiply": "format=gbrpf32le,split[a][b];[a][b]multiply=scale={s}",
    "overlay": "split[a][b];[b]scale=iw*0.3*{s}:-2[c];[a][c]overlay=(W-w)*{x}:(H-h)*{y}",
    "paletteuse": "split[a][b];[b]palettegen=max_colors=6[c];[a][c]paletteuse",
    "photosensitivity": "photosensitivity=frames=10:threshold=0.1",
    "pixscope": "scale=1280:720,pixscope=x={x}:y={y}",
    "stereo3d": "stereo3d=sbsl:arcd",
    "tile": "tile=2x1:overlap=1:init_padding=1",
    "tlut2": "tpad=start=1:start_mode=clone,tlut2=c0='clip(x+8*{s}*(x-y),0,255)'",
    "tmedian": "tpad=start=8:stop=8:start_mode=clone:stop_mode=clone,tmedian=radius=8",
    "tonemap": "format=gbrpf32le,tonemap=hable:peak=1+4*{s}",
    "vectorscope": "format=yuv444p,vectorscope=mode=color3",
    "waveform": "split[a][b];[b]waveform,scale=iw:ih/3*{s}[c];[a][c]overlay=0:H-h",
    "xfade": "fps=25,split[a][b];[b]vflip[c];[a][c]xfade=wipeleft:duration={s}",
    "zoompan": "scale=1280:720,zoompan=z=1+0.3*{s}:x=iw*{x}:y=ih*{y}:d=1",
}


def _within(stretch: Stretch, filters: str) -> str:
    """Only the stretch goes through the filters, which may change its length."""
    first, end, length, width, height = stretch
    fitted = f"scale={width}:{height}:out_range=tv,format=yuv420p,setsar=1"
    parts = [f"trim=end_frame={first}"] * (first > 0)
    parts += [f"trim=start_frame={first}:end_frame={end},setpts=PTS-STARTPTS,{filters},{fitted}"]
    parts += [f"trim=start_frame={end},setpts=PTS-STARTPTS"] * (end < length)
    inputs, outputs = ("".join(f"[{side}{n}]" for n in range(len(parts))) for side in "io")
    chains = "".join(f"[i{n}]{part}[o{n}];" for n, part in enumerate(parts))
    return f"split={len(parts)}{inputs};{chains}{outputs}concat={len(parts)},{_RENUMBERED}"


def _filtered(template: str) -> Callable[[Stretch, random.Random], str]:
    def graph(stretch: Stretch, rng: random.Random) -> str:
        s, sign, x, y = rng.uniform(0.3, 1), rng.choice((-1, 1)), rng.random(), rng.random()
        width, height = (int(side * 0.3 * s) for side in stretch[3:])
        left, top = 1 + int(x * (stretch.width - width - 2)), 1 + int(y * stretch.height * 0.6)
        filters = template.format(
            s=f"{s:.3f}",
            t=f"({s * sign:.3f})",
            x=f"{x:.3f}",
            y=f"{y:.3f}",
            half=f"{s / 3:.3f}",
            stops=f"{s * sign:.3f}",
            noise=round(100 * s),
            pixels=round(stretch.width / 20 * s),
            blocks=round(stretch.width / 12 * s),
            box=f"x={left}:y={top}:w={width}:h={height}",
            colour=rng.choice(("white", "black", "gray", "red", "green", "magenta")),
            frames=stretch.frames,
        )
        return _within(stretch, filters)

    return graph


def _short_of_all(stretch: Stretch) -> Stretch:
    """For edits that would leave nothing, or only another frame rate."""
    return stretch._replace(end=min(stretch.end, stretch.first + stretch.length * 2 // 3))


def _kept(stretch: Stretch, among_its_frames: str) -> str:
    first, end, *_ = _short_of_all(stretch)
    return f"select='not(between(n,{first},{end - 1}))+{among_its_frames}'"


def _retimed(stretch: Stretch, factor: float) -> str:
    extra = f"{factor - 1:.4f}*clip(N-{stretch.first},0,{stretch.frames})"
    return f"settb=1/90000,setpts='(N+{extra})/{RATE}/TB'"


def _replaced(stretch: Stretch, source: int) -> str:
    """By as many frames from elsewhere."""
    first, end, *_ = stretch
    source = min(source, stretch.length - stretch.frames)
    return (
        f"split[a][b];[b]trim=start_frame={source}:end_frame={source + stretch.frames},"
        f"setpts=PTS-STARTPTS+{first}/{RATE}/TB[c];"
        f"[a][c]overlay=eof_action=repeat:enable='between(n,{first},{end - 1})'"
    )


def _junk(frames: int, end: str, rng: random.Random) -> str:
    return f"tpad={end}={frames}:color={rng.choice(('black', 'green', 'gray'))}"


_EDITS: dict[str, Callable[[Stretch, random.Random], str]] = {
    "cut": lambda s, _: f"{_kept(s, '0')},{_RENUMBERED}",
    "loss": lambda s, _: _kept(s, "0"),
    "loss_filled": lambda s, _: f"{_kept(s, '0')},fps={RATE}",
    "thinned": lambda s, rng: _kept(s, f"not(mod(n,{rng.randint(2, 6)}))"),
    "judder": lambda s, rng: f"{_kept(s, f'not(mod(n,{rng.randint(2, 3)}))')},fps={RATE}",
    "hurried": lambda s, rng: f"{_kept(s, f'mod(n,{rng.randint(2, 6)})')},{_RENUMBERED}",
    "stall": lambda s, _: f"setpts='PTS+gte(N,{max(s.first, 1)})*{s.frames}/{RATE}/TB'",
    "pause": lambda s, _: f"loop={s.frames}:1:{max(s.first, 1)},{_RENUMBERED}",
    "replay": lambda s, _: _within(s, f"loop=1:{s.frames}:0"),
    "freeze": lambda s, _: (
        f"split[a][b];[a][b]freezeframes={s.first}:{s.end - 1}:{max(s.first - 1, 0)}"
    ),
    "reverse": lambda s, _: _within(s, "reverse"),
    "random": lambda s, _: _within(s, "random=frames=6:seed=1"),
    "swapped": lambda s, _: _within(s, "shuffleframes=1 0"),
    "faster": lambda s, rng: _retimed(s, rng.uniform(0.6, 0.96)),
    "slower": lambda s, rng: _retimed(s, rng.uniform(1.04, 1.6)),
    "slow_motion": lambda s, rng: f"{_retimed(s, rng.uniform(1.1, 2))},fps={RATE}",
    "head": lambda s, rng: _junk(s.frames, "start", rng),
    "tail": lambda s, rng: _junk(s.frames, "stop", rng),
    "held_tail": lambda s, _: f"tpad=stop={s.frames}:stop_mode=clone",
    "inserted": lambda s, rng: _within(s, _junk(s.frames, "start", rng)),
    "late_start": lambda s, _: f"trim=start_frame={_short_of_all(s).frames},{_RENUMBERED}",
    "early_end": lambda s, _: f"trim=end_frame={s.length - _short_of_all(s).frames}",
    "wrong_chunk": lambda s, rng: _replaced(_short_of_all(s), rng.randrange(s.length)),
    "blackout": lambda s, _: _within(s, "drawbox=c=black:t=fill"),
}


def _spliced(*runs: tuple[int, int]) -> str:
    """These runs of frames, one after another. Each is a first frame and an end."""
    runs = tuple(run for run in runs if run[0] < run[1])
    inputs, outputs = ("".join(f"[{side}{n}]" for n in range(len(runs))) for side in "io")
    chains = "".join(
        f"[i{n}]trim=start_frame={first}:end_frame={end},setpts=PTS-STARTPTS[o{n}];"
        for n, (first, end) in enumerate(runs)
    )
    return f"split={len(runs)}{inputs};{chains}{outputs}concat={len(runs)},{_RENUMBERED}"


def _exchanged(stretch: Stretch) -> str:
    """Its two halves change places."""
    first, end, length, *_ = stretch
    middle = (first + end) // 2
    return _spliced((0, first), (middle, end), (first, middle), (end, length))


def _moved_to_end(stretch: Stretch) -> str:
    first, end, length, *_ = _short_of_all(stretch)
    return _spliced((0, first), (end, length), (first, end))


def _ramped(stretch: Stretch, rng: random.Random) -> str:
    """It plays ever more slowly, and then goes on at its own pace."""
    extra = f"{rng.uniform(0.1, 0.5):.4f}*pow(clip(N-{stretch.first},0,{stretch.frames}),2)"
    return f"settb=1/90000,setpts='(N+{extra}/{stretch.frames})/{RATE}/TB',fps={RATE}"


_HELD_OUT_EDITS: dict[str, Callable[[Stretch, random.Random], str]] = {
    "boomerang": lambda s, _: _within(s, "split[a][b];[b]reverse[c];[a][c]concat"),
    "exchanged": lambda s, _: _exchanged(s),
    "false_start": lambda s, _: _spliced((0, s.frames), (0, s.length)),
    "flicker": lambda s, rng: _within(
        s, f"drawbox=c=black:t=fill:enable='not(mod(n,{rng.randint(2, 8)}))'"
    ),
    "held_head": lambda s, _: f"tpad=start={s.frames}:start_mode=clone",
    "moved_to_end": lambda s, _: _moved_to_end(s),
    "ramp": _ramped,
    "scattered_cuts": lambda s, _: f"{_kept(s, 'gt(random(0),0.3)')},{_RENUMBERED}",
    "slide_show": lambda s, rng: f"{_kept(s, f'not(mod(n,{rng.randint(8, 20)}))')},fps={RATE}",
    "stutter": lambda s, rng: _within(s, f"loop={rng.randint(2, 5)}:{min(s.frames, 3)}:0"),
    "teaser": lambda s, _: _spliced((s.first, s.end), (0, s.length)),
    "twice": lambda s, _: _within(s, "split[a][b];[a][b]interleave"),
}

# Each gives a filter graph.
KINDS = {name: _filtered(template) for name, template in (_FILTERS | _HELD_OUT_FILTERS).items()}
KINDS |= _EDITS | _HELD_OUT_EDITS
# No threshold or rule may be chosen by how these turn out. Once one has been, they join the others,
# and new kinds take their place.
HELD_OUT = frozenset(_HELD_OUT_FILTERS | _HELD_OUT_EDITS)
