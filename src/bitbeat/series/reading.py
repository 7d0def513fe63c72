"""Reading what a study's variables need from one subject's files."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bitbeat.arrays import Array
from bitbeat.errors import DataError, listing
from bitbeat.measures import ShapeMeasure
from bitbeat.recordings.recording import Channel, Reader, Recording
from bitbeat.series.clocks import Timed, align
from bitbeat.series.excerpt_rules import Cut, cuts_of, list_excerpts, sample_excerpts, waveform_excerpts, with_steps
from bitbeat.series.excerpts import Excerpt
from bitbeat.series.joining import join
from bitbeat.series.listed import listed_track
from bitbeat.series.opening import Files, Holder, NoRows
from bitbeat.series.shapes import beat_shapes
from bitbeat.series.track import Ingested, Track
from bitbeat.study.spec import BEATS
from bitbeat.study.variables import Reading

# What decides a track: where it is, the event to find in it, the waveform, and the labels to look for.
_Key = tuple[Holder, str, str | None, tuple[str, ...] | None]


def ingest(files: Files, subject: str) -> Ingested:
    """Raises DataError if the subject must be excluded."""
    return _Ingestion(files, subject).run()


class _Ingestion:
    def __init__(self, files: Files, subject: str) -> None:
        self.files, self.inputs, self.subject = files, files.inputs, subject
        self.recordings: dict[Reader, Recording] = {}
        self.parts: dict[_Key, dict[Reader, Track]] = {}  # each by its own file's clock
        self.offsets: dict[Reader, float] = {}
        self.shapes: dict[object, dict[str, Array]] = {}  # the beats' features, by leads, `fit` and file
        self.cuts: dict[tuple[_Key, Reader], list[Cut]] = {}

    def run(self) -> Ingested:
        needs: dict[str, tuple[_Key, ...]] = {}
        tracks: dict[str, Track] = {}
        for name, reading in self.inputs.readings.items():
            try:
                needs[name] = self._needs(reading)
            except NoRows as error:
                tracks[name] = Track(fault=str(error))
        if not needs:
            raise DataError(" ".join(dict.fromkeys(track.fault for track in tracks.values())))
        for keys in needs.values():
            self.parts |= {key: self._read(key, keys[0]) for key in keys if key not in self.parts}
        timed = self._timed()
        axis = align(list(timed.values()), self.inputs)
        self.offsets = {reader: axis.offsets[file] for reader, file in timed.items()}
        joined = {key: self._joined(key) for key in self.parts}
        for name, keys in needs.items():
            measure = self.inputs.readings[name].shape_measure
            tracks[name] = self._shape_track(measure, keys, joined, tracks[BEATS]) if measure else joined[keys[0]]
        return Ingested(
            {name: replace(tracks[name], subject=self.subject, variable=name) for name in self.inputs.readings},
            replace(axis.origin, subject=self.subject),
            (*axis.notes, *self._gaps()),
            tuple(
                replace(with_steps(one, tracks[BEATS]) if BEATS in tracks else one, zero=axis.origin.zero)
                for one in self._excerpts(needs, joined)
            ),
        )

    def _needs(self, reading: Reading) -> tuple[_Key, ...]:
        first = self.files.holder(reading.channels, self.subject, reading.event)
        if not reading.second_lead:
            return ((first, reading.event, reading.waveform, reading.one_of),)
        # Each lead is searched for beats only to learn where it is usable.
        return (first, "beat", "ecg", None), (self.files.second_lead(reading, first, self.subject), "beat", "ecg", None)

    def _read(self, key: _Key, first_lead: _Key) -> dict[Reader, Track]:
        holder, event, _, one_of = key
        tracks = {}
        for reader in holder.readers:
            if reader not in self.recordings:
                self.recordings[reader] = reader.recording(self.subject)
            recording, place = self.recordings[reader], f"{holder.name} in {reader.label}"
            if not event:
                track = _sample_track(recording.channel(holder.name, one_of), place)
            elif not holder.name:
                track = listed_track(recording.listed(), event, self.inputs.infants, reader.label)
            else:
                track = self._detected(key, first_lead, reader, place)
            tracks[reader] = replace(track, channel=holder.channel, file=reader.label)
        return tracks

    def _detected(self, key: _Key, first_lead: _Key, reader: Reader, place: str) -> Track:
        from bitbeat.series.events import detected_track  # scipy.signal takes a second to load

        (holder, event, waveform, _), infants = key, self.inputs.infants
        channel = self.recordings[reader].channel(holder.name)
        track = replace(detected_track(channel, event, waveform, infants, place), file=reader.label)
        self.cuts[key, reader] = cuts_of(channel, track, infants, self.cuts.get((first_lead, reader), ()))
        return track

    def _excerpts(self, needs: dict[str, tuple[_Key, ...]], joined: dict[_Key, Track]) -> Iterator[Excerpt]:
        readers: dict[tuple[_Key, bool], list[str]] = {}
        for name, keys in needs.items():
            for key in keys:
                readers.setdefault((key, len(keys) > 1), []).extend([name] * (name != BEATS))
        leads = {key[0] for key, is_lead in readers if is_lead}
        for (key, is_lead), names in readers.items():
            (holder, event, _, one_of), track = key, joined[key]
            is_label_or_step = one_of or (track.at_beats and BEATS in needs)
            shown_on_leads = leads and not names and (not holder.name or holder in leads)
            if is_label_or_step or shown_on_leads:
                continue
            if not event:
                found = sample_excerpts(track)
            elif not holder.name:
                found = list_excerpts(track, needs.get(BEATS) == (key,))
            else:
                found = waveform_excerpts([(self.cuts[key, one], self.offsets[one]) for one in holder.readers], track)
            for one in found:
                kind = "lead" if is_lead else one.kind
                yield replace(one, subject=self.subject, channel=holder.channel, variables=tuple(names), kind=kind)

    def _timed(self) -> dict[Reader, Timed]:
        timed = {}
        for reader, recording in self.recordings.items():
            found = [(key[0].source, tracks[reader]) for key, tracks in self.parts.items() if reader in tracks]
            times = [time for _, track in found for time in (track.start, track.end) if np.isfinite(time)]
            source, clock = found[0][0], recording.clock
            times += [clock.first, clock.last] * (clock.kind == "elapsed")
            run = self.files.files[self.subject][source][reader.label]
            extent = min(times, default=0.0), max(times, default=0.0)
            timed[reader] = Timed(source, reader.label, run, recording.clock, *extent)
        return timed

    def _joined(self, key: _Key) -> Track:
        moved = [track.moved(self.offsets[reader]) for reader, track in self.parts[key].items()]
        return join(moved, all(self.recordings[reader].clock.kind == "started" for reader in self.parts[key]))

    def _shape_track(
        self, measure: ShapeMeasure, keys: tuple[_Key, ...], joined: dict[_Key, Track], beats: Track
    ) -> Track:
        """Return a track of one feature of the beats' shapes, at the beats where both leads are usable."""
        (first, *_), (second, *_) = keys
        x, y = (joined[key] for key in keys)
        values = np.full(len(beats.times), np.nan)
        for reader in (reader for reader in first.readers if reader in second.readers):
            if (fitted := (keys, measure.fit, reader)) not in self.shapes:
                leads = (self.recordings[reader].channel(holder.name) for holder in (first, second))
                times = beats.times - self.offsets[reader]
                self.shapes[fitted] = beat_shapes(measure, next(leads), next(leads), times, reader.label)
            if features := self.shapes[fitted]:
                values = np.where(np.isnan(values), features[measure.feature], values)
        usable = [np.searchsorted(lead.usable, beats.times, side="right") % 2 == 1 for lead in (x, y)]
        known = np.isfinite(values) & usable[0] & usable[1]
        return replace(
            x,
            masked=np.append(x.masked, y.masked),
            reasons=x.reasons + y.reasons,
            channel=f"{first.channel} and {second.name}",
            times=beats.times[known],
            values=values[known],
            fault="" if known.any() else x.fault or y.fault or f"No beat lies within the leads of {x.file}.",
            at_beats=True,
            unit=next((cut.excerpt.unit for one in first.readers for cut in self.cuts[keys[0], one]), ""),
            event="",
        )

    def _gaps(self) -> list[str]:
        """A file that gives nothing does not exclude the subject if others do, so it must not go unsaid."""
        notes = []
        for (holder, *_), tracks in self.parts.items():
            notes += [f"{holder.name} is not in {listing(holder.lacking)}."] * bool(holder.lacking)
            notes += [track.fault for track in tracks.values() if track.fault and len(tracks) > 1]
        return list(dict.fromkeys(notes))


def _sample_track(channel: Channel, place: str) -> Track:
    present = np.flatnonzero(np.isfinite(channel.values))
    if not len(present):
        return Track(fault=f"{place} holds no value.")
    times = channel.time_of(present)
    stops = np.empty(0) if channel.stops is None else channel.stops[present]
    return Track(
        start=times[0],
        end=stops.max(initial=times[-1]),
        times=times,
        values=channel.values[present],
        interval=channel.interval,
        stops=stops,
        at_beats=channel.covered is not None,
        unit=channel.unit,
        labels=channel.labels,
        usable=np.empty(0) if channel.covered is None else channel.covered,
    )
