"""Opens a comparison's sources, and those that a live ladder gains later."""

import functools
import hashlib
import logging
import queue
import threading
from concurrent.futures import ThreadPoolExecutor

from vqmon.align.temporal.timeline import MOST_LIVE_OFFSET_SECONDS
from vqmon.base.tracebacks import internal
from vqmon.errors import SourceError, UsageError, VqmonError
from vqmon.model.gates import check_names
from vqmon.model.source import Source
from vqmon.model.spec import MOST_RENDITIONS, Spec
from vqmon.pipeline.input.stream import Stream
from vqmon.pipeline.options import RunOptions
from vqmon.sources.ladder import Ladder
from vqmon.sources.manifests.rungs import Rung
from vqmon.sources.resolve import Opener

_log = logging.getLogger(__name__)
# Beyond the largest offset, packets are kept for this long: a search, and a group of pictures.
_MARGIN_SECONDS = 15
# A recording begins at a keyframe 10 s or more before its fault, which takes a while to show.
_RECORDING_SECONDS = 15
# How often a live ladder's manifest is looked at for variants that have come or gone.
_LOOK_SECONDS = 2.0


class Roster:
    def __init__(self, spec: Spec, options: RunOptions, wake: threading.Event) -> None:
        self._spec, self._options, self._wake = spec, options, wake
        # Its sources never end: they reconnect, and a file plays in a loop.
        self._endless = options.monitor
        self.reference: Stream | None = None
        # The reference, and then the renditions that have been taken.
        self.streams: list[Stream] = []
        self._new: queue.SimpleQueue[tuple[str, Stream]] = queue.SimpleQueue()
        # Every rendition so far, in order, and why some could not be opened. Other threads read
        # these, so they are replaced and never changed.
        self.sources: dict[str, Source] = {}
        self.failures: dict[str, VqmonError] = {}
        # Those that a manifest gave.
        self.rungs: dict[str, Rung] = {}
        self._openers: list[Opener] = []
        self._errors: dict[str, str | None] = {}
        self._closed = threading.Event()
        self._lock = threading.Lock()

    @property
    def error(self) -> str | None:
        """Why a ladder's manifest cannot be read just now."""
        return next(filter(None, list(self._errors.values())), None)

    @property
    def is_live(self) -> bool:
        return self._endless or any(stream.live for stream in self.streams)

    @property
    def live_manifests(self) -> tuple[str, ...]:
        seen = {_digest(stream.source) for stream in self.streams if stream.delivery.was_live}
        return tuple(sorted({*seen, *self._options.handover.live_manifests}))

    def open(self) -> None:
        """Blocks until every source is open or has failed. Endless ones go on trying."""
        spec, endless = self._spec, self._endless
        openers = (
            {"reference": self._opener(spec.reference_source)} if spec.reference_source else {}
        )
        ladders = {}
        for name, source in spec.renditions.items():
            if source.track != "all":
                openers |= self._admitted({name: self._opener(source)})
                continue
            ladders[name] = Ladder(self._opener(source))
            try:
                openers |= {} if endless else self._variants(name, ladders[name], _LOOK_SECONDS)
            except SourceError as error:
                self._admitted({name: ladders.pop(name).opener})
                self.failures = self.failures | {name: error}
        if not self.failures:
            check_names(spec.parsed_gates, self.sources)
        self._open_all(openers)
        for name, ladder in ladders.items():
            if endless or any(opener.delivery.was_live for opener in openers.values()):
                threading.Thread(
                    target=self._watch, args=(name, ladder), name="ladder", daemon=True
                ).start()

    def take_new(self) -> list[tuple[str, Stream]]:
        new = [self._new.get() for _ in range(self._new.qsize())]
        self.streams += [stream for _, stream in new]
        return new

    def by_name(self) -> dict[str, Stream]:
        """The reference and the new renditions, in place of `take_new`."""
        return ({"reference": self.reference} if self.reference else {}) | dict(self.take_new())

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            self.take_new()
        for stream in self.streams:
            stream.close()
        for opener in self._openers:
            opener.close()

    def _opener(self, source: Source) -> Opener:
        options = self._options
        opener = Opener(
            source,
            options.access,
            options.uploads.get(source.source),
            clock=options.clock,
            endless=self._endless,
            was_live=_digest(source) in options.handover.live_manifests,
        )
        self._openers.append(opener)
        return opener

    def _variants(self, name: str, ladder: Ladder, max_age: float) -> dict[str, Opener]:
        found = ladder.new_renditions(max_age)
        new = {self._spec.variant_name(name, own): found[own] for own in found}
        openers = self._admitted({own: new[own].opener for own in new})
        with self._lock:
            self.rungs = self.rungs | {own: new[own].rung for own in new}
            self._openers += openers.values()
        return openers

    def _admitted(self, openers: dict[str, Opener]) -> dict[str, Opener]:
        with self._lock:
            if len(self.sources) + len(openers) > MOST_RENDITIONS:
                raise UsageError(
                    "With the manifests' variants, there are more than "
                    f"{MOST_RENDITIONS} renditions"
                )
            for name in self.sources.keys() & openers.keys():
                raise UsageError(f"Two renditions would be named {name}. Rename one")
            self.sources = self.sources | {name: own.source for name, own in openers.items()}
        return openers

    def _open_all(self, openers: dict[str, Opener]) -> None:
        """All at once, since a live source must be heard from before it is open."""
        spec = self._spec
        offset = min(abs(spec.offset_seconds), MOST_LIVE_OFFSET_SECONDS)
        keep = spec.max_offset_seconds + offset + _MARGIN_SECONDS
        keep += _RECORDING_SECONDS * self._options.keeps_media
        quantisers = any(selection.metric.reads == "bitstream" for selection in spec.selections)
        start = functools.partial(
            Stream,
            wake=self._wake,
            counterparts=self.streams,
            keep_seconds=keep,
            sound=spec.audio != "off",
            keyframes=self._options.keyframes,
            ignored=spec.ignored,
        )
        with ThreadPoolExecutor(len(openers) or 1, "open") as pool:
            openings = {
                name: pool.submit(start, opener, quantisers=quantisers and name != "reference")
                for name, opener in openers.items()
            }
        with self._lock:
            for name, opening in openings.items():
                if (error := opening.exception()) is None:
                    self._add(name, opening.result())
                elif isinstance(error, VqmonError) and name != "reference" and not self._endless:
                    self.failures = self.failures | {name: error}
        for name, opening in openings.items():
            if name not in self.failures:
                opening.result()

    def _add(self, name: str, stream: Stream) -> None:
        if self._closed.is_set():
            stream.close()
        elif name == "reference":
            self.reference = stream
            self.streams.append(stream)
        else:
            self._new.put((name, stream))

    def _watch(self, name: str, ladder: Ladder) -> None:
        refusal = None
        while not self._closed.is_set():
            try:
                self._open_all(self._variants(name, ladder, _LOOK_SECONDS))
                self._errors[name] = refusal
            except UsageError as error:
                # The variants over the limit are not offered again, so this error stays.
                self._errors[name] = refusal = str(error)
            except VqmonError as error:
                self._errors[name] = str(error)
            except Exception as error:
                if not self._closed.is_set():
                    _log.exception("%s could not be read", ladder.opener.source.shown)
                self._errors[name] = internal(error)
            self._options.clock.wait(self._closed, _LOOK_SECONDS)


def _digest(source: Source) -> str:
    """The URL itself may hold a secret."""
    return hashlib.sha256(source.source.encode(errors="replace")).hexdigest()[:16]
