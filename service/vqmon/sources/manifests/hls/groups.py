"""A master playlist's groups of sound. No flaw in them raises, as the video must go on."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from vqmon.errors import SourceError
from vqmon.sources.manifests.hls.tags import Attributes, Variables, attributes_of
from vqmon.sources.manifests.limits import MOST_HOSTS, MOST_SOUNDS
from vqmon.sources.manifests.listing import Sound, SoundId, Sounds, Variant
from vqmon.sources.manifests.resources import Resource

_DESCRIBES_VIDEO = "public.accessibility.describes-video"


class _Entry(NamedTuple):
    group: str
    name: str
    language: str | None
    is_secondary: bool
    is_default: bool
    playlist: Resource | None = None
    url: str = ""
    flaw: str | None = None


class SoundGroups:
    def __init__(
        self, media: Iterable[str], variants: Sequence[Variant], variables: Variables
    ) -> None:
        """`media` has the value of each EXT-X-MEDIA."""
        tags = (tag for tag in map(attributes_of, media) if tag.get("TYPE", "").upper() == "AUDIO")
        entries = [_entry(tag, variables) for tag in itertools.islice(tags, MOST_SOUNDS)]
        self._variables = tuple(variables.values.items())
        written = {own.sound_group for own in variants if own.sound_group is not None}
        # By a variant's AUDIO as it is written, the group that it means.
        self._meant = {own: variables.filled_if_possible(own) for own in written}
        self._spares = self._spare_groups(variants)
        # A group may list a name again, for a spare host.
        self._copies: dict[tuple[str, str, str | None], list[_Entry]] = defaultdict(list)
        for entry in entries:
            self._copies[entry.group, entry.name, entry.language].append(entry)
        firsts = [copies[0] for copies in self._copies.values()]
        # Groups that give one URL share one track, which is named after the least of them.
        owners = {own.url: own for own in sorted(firsts, key=lambda e: e[:2], reverse=True)}
        self._groups: dict[str, list[Sound]] = defaultdict(list)
        for entry in firsts:
            sound = self._sound(owners[entry.url] if entry.url else entry)
            sound = sound._replace(language=entry.language, is_default=entry.is_default)
            self._groups[entry.group].append(sound)

    def of(self, variant: Variant) -> Sounds:
        group = self._group_of(variant)
        tracks = [] if group is None else self._groups.get(group, [])
        # A track may name the variant's own playlist, which is then read already.
        inside = [
            own._replace(variant=None)
            if own.variant and own.variant.playlists[:1] == variant.playlists[:1]
            else own
            for own in tracks
        ]
        return Sounds(inside, variant.names_sound)

    def latest(self, variant: Variant) -> Variant:
        tracks = (own.variant for own in itertools.chain(*self._groups.values()) if own.variant)
        return next((v for v in tracks if v.sound == variant.sound and v.playlists), variant)

    def _group_of(self, variant: Variant) -> str | None:
        written = variant.sound_group
        return None if written is None else self._meant.get(written, written)

    def _spare_groups(self, variants: Sequence[Variant]) -> dict[str | None, list[str]]:
        """The groups of a variant's spares are the spares of its group."""
        groups = {own.playlists[0]: self._group_of(own) for own in variants}
        spares: dict[str | None, list[str]] = defaultdict(list)
        for variant in variants:
            known = spares[self._group_of(variant)]
            others = (groups[playlist] for playlist in variant.playlists[1:])
            known += [own for own in others if own is not None and own not in known]
        return spares

    def _sound(self, entry: _Entry) -> Sound:
        id_ = SoundId(entry.language, (entry.group, entry.name), entry.is_secondary)
        if entry.playlist is None and entry.flaw is None:
            return Sound(id_, entry.language, entry.is_default, None)
        groups = [entry.group, *self._spares.get(entry.group, [])[:MOST_HOSTS]]
        copies = (self._copies.get((own, entry.name, entry.language), []) for own in groups)
        by_url = {own.url: own.playlist for own in itertools.chain(*copies) if own.playlist}
        playlists = tuple(by_url.values())[:MOST_HOSTS]
        variant = Variant("", 0, 0, 0, "", playlists, self._variables, sound=id_)
        return Sound(
            id_, entry.language, entry.is_default, variant, None if playlists else entry.flaw
        )


def _entry(tag: Attributes, variables: Variables) -> _Entry:
    group, name, language, traits = (
        variables.filled_if_possible(tag.get(own, ""))
        for own in ("GROUP-ID", "NAME", "LANGUAGE", "CHARACTERISTICS")
    )
    # HLS has no mark for commentary but its name.
    is_secondary = _DESCRIBES_VIDEO in traits or "commentary" in name.lower()
    is_default = tag.get("DEFAULT", "").upper() == "YES" and not is_secondary
    entry = _Entry(group, name, language or None, is_secondary, is_default)
    if not tag.get("URI"):
        return entry
    try:
        playlist = variables.resource(tag["URI"])
        return entry._replace(playlist=playlist, url=playlist.url)
    except SourceError as error:
        return entry._replace(flaw=str(error))
