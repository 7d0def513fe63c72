"""Reading what a study's variables need from the files of one session."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bitbeat.arrays import Array, nothing, union, within
from bitbeat.errors import DataError, listing
from bitbeat.measures import ShapeMeasure
from bitbeat.recordings.recording import Channel, Clock, NoRows, Reader, Recording
from bitbeat.recordings.triggers import markers
from bitbeat.series.body_rates import rate_notes
from bitbeat.series.clocks import FileSpan, align
from bitbeat.series.excerpt_doubts import doubtful_candidates, doubtful_excerpts
from bitbeat.series.excerpt_rules import (
    Candidate,
    candidates_of,
    list_excerpts,
    sample_excerpts,
    waveform_excerpts,
    with_steps,
)
from bitbeat.series.excerpts import DoubtfulExcerpt, Excerpt
from bitbeat.series.exclusions import Stretches, as_masks, clock_zero, row_of, stretches_of, without
from bitbeat.series.joining import join
from bitbeat.series.listed import listed_track
from bitbeat.series.normal_beats import with_normal_intervals
from bitbeat.series.opening import ChannelFiles, Files
from bitbeat.series.shapes import beat_shapes
from bitbeat.series.track import Ingested, Track, span_of
from bitbeat.series.uneven import standing_times
from bitbeat.study.sessions import Session
from bitbeat.study.spec import BEATS, BREATHS
from bitbeat.study.variables import Reading


class _TrackKey(NamedTuple):
    """Everything that decides a track. Variables with equal keys share one reading."""

    holder: ChannelFiles
    event: str  # "beat" or "breath" to find events; empty for samples
    waveform: str | None
    one_of: tuple[str, ...] | None = None
    second_lead: ChannelFiles | None = None  # in which the beats are sought too


def read_session(files: Files, session: Session) -> Ingested:
    """Read one session's files into a track for each variable, on one time axis.

    Raises DataError if the session must be excluded.
    """
    for exclusion in (exclusion for exclusion in session.exclusions if exclusion.is_whole):
        raise DataError(f"{exclusion.row}, leaves it out: {exclusion.reason}")
    if session.fault:
        raise DataError(session.fault)
    return _Ingestion(files, session).run()


class _Ingestion:
    """The state of reading one session, so that variables share what they have in common."""

    def __init__(self, files: Files, session: Session) -> None:
        self.files, self.inputs, self.session = files, files.inputs, session
        self.recordings: dict[Reader, Recording] = {}
        self.parts: dict[_TrackKey, dict[Reader, Track]] = {}  # each by its own file's clock
        self.offsets: dict[Reader, float] = {}
        self.shapes: dict[object, dict[str, Array]] = {}  # the beats' features, by leads, `fit` and file
        self.candidates: dict[tuple[_TrackKey, Reader], list[Candidate]] = {}
        self.doubtful: dict[tuple[_TrackKey, Reader], list[DoubtfulExcerpt]] = {}
        self.notes: list[str] = []
        self.finely_timed: set[_TrackKey] = set()  # the beats that a measure of variability uses
        self.with_depths: set[_TrackKey] = set()  # the breaths whose depths a measure uses

    def run(self) -> Ingested:
        needs: dict[str, tuple[_TrackKey, ...]] = {}
        tracks: dict[str, Track] = {}
        for name, reading in self.inputs.readings.items():
            try:
                needs[name] = self._track_keys(reading)
            except NoRows as error:
                lasts = all(self.inputs.sources[source].lasts for source, _ in reading.channels)
                tracks[name] = Track(fault=str(error), is_intervals=lasts)
        # A protocol alone makes no series of someone who was never recorded.
        lacking = [track.fault for track in tracks.values() if not track.is_intervals]
        if not needs or (lacking and all(self.inputs.sources[keys[0].holder.source].lasts for keys in needs.values())):
            raise DataError(" ".join(dict.fromkeys(lacking or (track.fault for track in tracks.values()))))
        variability = [name for name in needs if self.inputs.readings[name].is_variability]
        self.finely_timed = {needs[name][0] for name in variability}
        self.with_depths = {keys[0] for name, keys in needs.items() if self.inputs.readings[name].needs_depths}
        for keys in needs.values():
            self.parts |= {key: self._read(key, keys[0]) for key in keys if key not in self.parts}
        timed = self._file_spans()
        axis = align(list(timed.values()), self.inputs)
        self.offsets = {reader: axis.offsets[file] for reader, file in timed.items()}
        joined = {key: self._joined(key, timed) for key in self.parts}
        span = span_of(joined.values())
        joined |= {key: one.events_between(*span) for key, one in joined.items() if one.shared and one.event}
        stretches = stretches_of(self.session.exclusions, axis, span, self.inputs)
        joined = {key: self._without(key, track, stretches) for key, track in joined.items()}
        for name, keys in needs.items():
            measure = self.inputs.readings[name].shape_measure
            tracks[name] = self._shape_track(measure, keys, joined, tracks[BEATS]) if measure else joined[keys[0]]
        tracks |= {name: with_normal_intervals(tracks[name], tracks.get(name + BREATHS)) for name in variability}
        subject, session = self.session.subject, self.session.id
        return Ingested(
            {
                name: replace(tracks[name], subject=subject, session=session, variable=name)
                for name in self.inputs.readings
            },
            replace(axis.origin, subject=subject, session=session),
            (*axis.notes, *self._notes_on_files()),
            tuple(
                replace(with_steps(one, tracks[BEATS]) if BEATS in tracks else one, zero=axis.origin.zero)
                for one in self._excerpts(needs, {key: as_masks(track) for key, track in joined.items()})
            ),
            tuple(row_of(one, self.session, np.add(stretch, axis.origin.zero)) for one, stretch in stretches.items()),
            tuple(
                replace(with_steps(one, tracks[BEATS]) if BEATS in tracks else one, clock_zero=clock_zero(axis))
                for one in self._doubtful_excerpts(needs, joined)
            ),
        )

    def _track_keys(self, reading: Reading) -> tuple[_TrackKey, ...]:
        """Return the key of the reading's track; or for a shape, the keys of its two leads."""
        first = self._opened(self.files.holder(reading.channels, self.session, reading.event))
        if reading.needs_depths and not first.name:
            raise DataError(f"{first.readers[0].label} is a list of breaths, which has no depths. Use a signal.")
        if not reading.second_lead:
            return (_TrackKey(first, reading.event, reading.waveform, reading.one_of),)
        if not reading.shape_measure:
            return (_TrackKey(first, reading.event, reading.waveform, second_lead=self._second_lead(reading, first)),)
        # Each lead is searched for beats only to learn where it is usable.
        second = self._opened(self.files.second_lead(reading, first, self.session))
        return _TrackKey(first, "beat", "ecg"), _TrackKey(second, "beat", "ecg")

    def _second_lead(self, reading: Reading, first: ChannelFiles) -> ChannelFiles | None:
        """Return the files that hold the second lead of a measure of intervals. One lead serves where none does."""
        try:
            return self.files.second_lead(reading, first, self.session)
        except DataError as error:
            self.notes.append(f"{first.channel} is searched without its `second_lead`. {error}")
            return None

    def _opened(self, holder: ChannelFiles) -> ChannelFiles:
        """Open the session's part of each file, and return the files that have one. Raises NoRows if none has."""
        request, faults = self.files.request(holder.source, self.session), []
        subject = self.session.ids.get(holder.source, self.session.subject)
        for reader in (reader for reader in holder.readers if reader not in self.recordings):
            try:
                self.recordings[reader] = reader.recording(subject, request)
            except NoRows as error:
                faults.append(error)
        if len(faults) == len(holder.readers):
            raise faults[0]
        return replace(holder, readers=tuple(reader for reader in holder.readers if reader in self.recordings))

    def _read(self, key: _TrackKey, first_lead: _TrackKey) -> dict[Reader, Track]:
        """Return a key's track in each of the files that hold its channel, on the file's own clock."""
        holder, event, _, one_of, _ = key
        tracks = {}
        for reader in holder.readers:
            recording, place = self.recordings[reader], f"{holder.name} in {reader.label}"
            if holder.is_trigger:
                track = _sample_track(markers(recording.channel(holder.name), one_of, reader.label), place)
            elif not event:
                track = _sample_track(recording.channel(holder.name, one_of), place)
                track = replace(track, unused_duration=reader.unused_duration)
            elif not holder.name:
                track = listed_track(
                    recording.listed(), event, self.inputs.infants, reader.label, key in self.finely_timed
                )
            else:
                track = self._detected(key, first_lead, reader, place)
            dated = bool(recording.clock.start and recording.clock.dated)
            tracks[reader] = replace(
                track, channel=holder.channel, file=reader.label, dated=dated, shared=reader.is_shared
            )
        return tracks

    def _detected(self, key: _TrackKey, first_lead: _TrackKey, reader: Reader, place: str) -> Track:
        from bitbeat.series.events import beat_corrections, depths_of, detected_track  # scipy.signal is slow to load

        (holder, event, waveform, _, second), infants = key, self.inputs.infants
        channel = self.recordings[reader].channel(holder.name)
        other = self.recordings[reader].channel(second.name) if second and reader in second.readers else None
        track = replace(detected_track(channel, event, waveform, infants, place, other), file=reader.label)
        if key in self.finely_timed:
            track = replace(track, values=beat_corrections(channel, track, infants))
        if key in self.with_depths:
            track = replace(track, values=depths_of(channel, track, infants))
        self.doubtful[key, reader] = doubtful_candidates(channel, track, infants)
        self.candidates[key, reader] = candidates_of(
            channel, track, infants, self.candidates.get((first_lead, reader), ())
        )
        return track

    def _without(self, key: _TrackKey, track: Track, stretches: Stretches) -> Track:
        own = [stretch for one, stretch in stretches.items() if one.source in ("", key.holder.source)]
        # A diary's value is of its whole day, though it stands at midnight.
        is_diary = all(self.recordings[reader].clock.daily for reader in self.parts[key])
        return without(track, own, keeps_samples=is_diary and not self.inputs.by_calendar)

    def _excerpts(self, needs: dict[str, tuple[_TrackKey, ...]], joined: dict[_TrackKey, Track]) -> Iterator[Excerpt]:
        """Yield the excerpts of each channel that is worth a picture. `needs` has each variable's keys."""
        users: dict[tuple[_TrackKey, bool], list[str]] = {}
        for name, keys in needs.items():
            for key in keys:
                users.setdefault((key, len(keys) > 1), []).extend([] if name == BEATS else [name.removesuffix(BREATHS)])
        leads = {key.holder for key, is_lead in users if is_lead}
        for (key, is_lead), names in users.items():
            (holder, event, _, one_of, _), track = key, joined[key]
            is_label_or_step = one_of or (track.at_beats and BEATS in needs)
            shown_on_leads = leads and not names and (not holder.name or holder in leads)
            if is_label_or_step or shown_on_leads:
                continue
            if not event:
                found = sample_excerpts(track)
            elif not holder.name:
                found = list_excerpts(track, needs.get(BEATS) == (key,))
            else:
                found = waveform_excerpts(
                    [(self.candidates[key, one], self.offsets[one]) for one in holder.readers], track
                )
            for one in found:
                kind = "lead" if is_lead else one.kind
                one = replace(one, subject=self.session.subject, session=self.session.id)
                yield replace(one, channel=holder.channel, variables=tuple(names), kind=kind)

    def _doubtful_excerpts(
        self, needs: dict[str, tuple[_TrackKey, ...]], joined: dict[_TrackKey, Track]
    ) -> Iterator[DoubtfulExcerpt]:
        """Yield the excerpts around the most doubtful beats and breaths of each channel that has some."""
        for key, track in joined.items():
            users = [name for name, keys in needs.items() if keys[0] == key and self.inputs.readings[name].event]
            names = tuple(name.removesuffix(BREATHS) for name in users if name != BEATS)
            files = [(self.doubtful.get((key, one), ()), self.offsets[one]) for one in key.holder.readers]
            for one in doubtful_excerpts(files, as_masks(track), self.inputs.infants) if users else ():
                one = replace(one, subject=self.session.subject, session=self.session.id)
                yield replace(one, channel=key.holder.channel, variables=names)

    def _file_spans(self) -> dict[Reader, FileSpan]:
        timed = {}
        for reader, recording in self.recordings.items():
            found = [(key.holder.source, tracks[reader]) for key, tracks in self.parts.items() if reader in tracks]
            times = [time for _, track in found for time in (track.start, track.end) if np.isfinite(time)]
            source, clock = found[0][0], recording.clock
            if clock.kind == "elapsed":
                times += [clock.first, clock.last]
            clock = self._on_calendar(clock, source, reader.label)
            run = self.session.files[source][reader.label]
            extent = min(times, default=0.0), max(times, default=0.0)
            timed[reader] = FileSpan(
                source,
                reader.label,
                run,
                clock,
                *extent,
                shared=reader.is_shared,
                lasts=self.inputs.sources[source].lasts,
            )
        return timed

    def _on_calendar(self, clock: Clock, source: str, label: str) -> Clock:
        """Return a file's clock in the study's zone. Raises DataError if its own differs, and it has no date."""
        request = self.files.request(source, self.session)
        if clock.start and not clock.dated and request.calendar_zone not in (None, request.timezone):
            raise DataError(f"{label} has no date, so its times cannot be moved from {request.timezone}. Add the date.")
        return clock.in_zone(request.calendar_zone)

    def _joined(self, key: _TrackKey, files: dict[Reader, FileSpan]) -> Track:
        moved = [track.moved(self.offsets[reader]) for reader, track in self.parts[key].items()]
        track = join(moved, all(self.recordings[reader].clock.kind == "started" for reader in self.parts[key]))
        # With a table of intervals for each run, a run that lacks one is unknown, and not free of them.
        runs = {files[reader].run for reader in self.parts[key] if files[reader].lasts} - {""}
        recorded = {reader: file for reader, file in files.items() if not file.lasts and file.run}
        spans = [
            np.add([file.start, file.end], self.offsets[one]) for one, file in recorded.items() if file.run in runs
        ]
        return replace(track, usable=union(np.array(spans)).ravel()) if 0 < len(spans) < len(recorded) else track

    def _shape_track(
        self, measure: ShapeMeasure, keys: tuple[_TrackKey, ...], joined: dict[_TrackKey, Track], beats: Track
    ) -> Track:
        """Return a track of one feature of the beats' shapes, at the beats where both leads are usable."""
        first, second = (key.holder for key in keys)
        x, y = (joined[key] for key in keys)
        values = np.full(len(beats.times), np.nan)
        for reader in (reader for reader in first.readers if reader in second.readers):
            if (fitted := (keys, measure.fit, reader)) not in self.shapes:
                leads = (self.recordings[reader].channel(holder.name) for holder in (first, second))
                times = beats.times - self.offsets[reader]
                self.shapes[fitted] = beat_shapes(measure, next(leads), next(leads), times, reader.label)
            if features := self.shapes[fitted]:
                values = np.where(np.isnan(values), features[measure.feature], values)
        usable = [within(lead.usable, beats.times) for lead in (x, y)]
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
            unit=next(
                (candidate.excerpt.unit for one in first.readers for candidate in self.candidates[keys[0], one]), ""
            ),
            event="",
        )

    def _notes_on_files(self) -> list[str]:
        """Return the readers' notes, and those on unlikely rates and on files that gave nothing while others did."""
        notes = self.notes + [note for recording in self.recordings.values() for note in recording.notes]
        for key, tracks in self.parts.items():
            for holder in (one for one in (key.holder, key.second_lead) if one and one.lacking):
                notes.append(f"{holder.name} is not in {listing(holder.lacking)}.")
            notes += [track.fault for track in tracks.values() if track.fault and len(tracks) > 1]
            for track in tracks.values():
                notes += [track.caution] if track.caution else rate_notes(track, self.inputs.infants)
        return list(dict.fromkeys(notes))


def _sample_track(channel: Channel, place: str) -> Track:
    """Return the track of a channel's finite samples. `place` names the file and the channel in messages."""
    present = np.flatnonzero(np.isfinite(channel.values))
    usable = nothing() if channel.covered is None else channel.covered
    if not len(present):
        fault = "" if channel.is_intervals and not len(channel.values) else f"{place} holds no value."
        return Track(fault=fault, is_intervals=channel.is_intervals, usable=usable)
    times, is_marked = channel.time_of(present), channel.is_intervals and len(usable)
    stops = np.empty(0) if channel.stops is None else channel.stops[present]
    covers = nothing()
    if channel.times is not None and channel.covered is None and not (len(stops) or channel.labels):
        covers = standing_times(times, channel.times if channel.logged is None else channel.logged, channel.interval)
    return Track(
        start=usable[0] if is_marked else times[0],
        end=usable[-1] if is_marked else stops.max(initial=times[-1]),
        times=times,
        values=channel.values[present],
        interval=channel.interval,
        covers=covers,
        is_uneven=bool(len(covers)),
        stops=stops,
        is_intervals=channel.is_intervals,
        rows=tuple(channel.rows[at] for at in present) if channel.rows else (),
        marks=nothing() if channel.marks is None else channel.marks,
        open_ended=channel.open_ended,
        at_beats=channel.covered is not None and not channel.is_intervals,
        unit=channel.unit,
        labels=channel.labels,
        usable=usable,
    )
