"""Writing the files of laboratory systems, watches and statistics programs, by each format's layout."""

import io
import struct
import zipfile
import zlib
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import scipy.io
from pyarrow import parquet as arrow_parquet

from bitbeat.recordings.recording import ReadRequest
from bitbeat.recordings.registry import reader_for
from bitbeat.study.sources import Source

START = datetime(2024, 3, 1, 10, tzinfo=UTC)
SECRET = "Zebedee4711"  # in each header's place for a name or a serial number


def open_file(path, content=None, channels=(), timezone=None, **keys):
    """The reader of a file, which is written first if there is `content`."""
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    source = Source(path="any", **keys)
    return reader_for(path, source)(path, path.name, ReadRequest(source, tuple(channels), timezone))


def times_of(channel):
    return channel.time_of(np.arange(len(channel.values)))


def zipped(members, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in members.items():
            archive.writestr(zipfile.ZipInfo(name), member, method)
    return content.getvalue()


def acq(channels, rate=10, markers=((0, "apnd", "Segment 1", 0),), compressed=False):
    """As AcqKnowledge 5 writes it.

    `channels` has each name's divider and whole numbers, which are halved when read. A marker is a sample, a type, a
    text, and the seconds after START at which it was set.
    """
    graph = bytearray(2400)
    struct.pack_into(">hiihhhd", graph, 0, 0, 132, len(graph), len(channels), 0, 0, 1000 / rate)
    struct.pack_into(">i", graph, 972, compressed)
    parts = [bytes(graph)]
    for at, (name, (divider, values)) in enumerate(channels.items()):
        fields = (154, at, name.encode(), b"mV", len(values), 0.5, 0, at, 0, divider)
        parts.append(struct.pack(">ih40s22x20siddhh40xh", *fields))
    parts += [struct.pack(">i", 4), struct.pack(">hh", 2, 2) * len(channels)]
    if not compressed:
        ticks = np.concatenate([np.arange(len(values)) * divider for divider, values in channels.values()])
        samples = np.concatenate([values for _, values in channels.values()])
        parts.append(samples[np.argsort(ticks, kind="stable")].astype(">i2").tobytes())
    parts.append(struct.pack(">iii29x", 0, len(markers) + 1, len(markers)))
    for sample, kind, text, seconds in markers:
        created = round(1000 * (START.timestamp() + seconds))
        parts.append(struct.pack(">I4xh4sQ8xh", sample, -1, kind.encode(), created, len(text)) + text.encode())
    parts.append(struct.pack(">i", 4 + len(SECRET)) + SECRET.encode())  # the journal
    if compressed:
        parts.append(bytes(58))
        for _, values in channels.values():
            packed = zlib.compress(np.asarray(values, "<i2").tobytes())
            parts.append(struct.pack(">44xiiii", 0, 0, 2 * len(values), len(packed)) + packed)
    return b"".join(parts)


def labchart(*blocks, interval=0.5, titles="v\tw"):
    """A block is the seconds after 10:00 at which it began, and its lines."""
    return "".join(
        f"Interval=\t{interval} s\nExcelDateTime=\t{45352 + (36000 + start) / 86400:.16e}\t03/01/24 10:00:00\n"
        f"TimeFormat=\tStartOfBlock\nDateFormat=\t\nChannelTitle=\t{titles}\nRange=\t10.000 V\t5.0 mV\n"
        + "".join(f"{line}\n" for line in lines)
        for start, lines in blocks
    )


def xdf(*streams, dated=False):
    """A stream has `stamps` and `values`, and perhaps `name`, `type`, `rate`, `labels` and a clock `offset`."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    date = "<datetime>2024-03-01T11:00:00+0100</datetime>" if dated else ""
    parts = [b"XDF:", chunk(1, f"<info><version>1.0</version>{date}</info>".encode())]
    for number, stream in enumerate(streams, 1):
        own, stamps, values = struct.pack("<I", number), stream["stamps"], stream["values"]
        if is_text := isinstance(values[0], str):
            count = 1
            pairs = zip(stamps, values, strict=True)
            rows = b"".join(struct.pack("<BdBB", 8, stamp, 1, len(text)) + text.encode() for stamp, text in pairs)
        else:
            values = np.reshape(values, (len(stamps), -1))
            count = values.shape[1]
            table = np.zeros(len(stamps), [("width", "u1"), ("stamp", "<f8"), ("values", "<f4", (count,))])
            table["width"], table["stamp"], table["values"] = 8, stamps, values
            rows = table.tobytes()
        labels = "".join(f"<channel><label>{label}</label></channel>" for label in stream.get("labels", ()))
        header = (
            f"<info><name>{stream.get('name', SECRET)}</name><type>{stream.get('type', 'Markers')}</type>"
            f"<channel_count>{count}</channel_count><nominal_srate>{stream.get('rate', 0)}</nominal_srate>"
            f"<channel_format>{'string' if is_text else 'float32'}</channel_format><hostname>{SECRET}</hostname>"
            f"<desc><channels>{labels}</channels></desc></info>"
        )
        parts += [chunk(2, own + header.encode()), chunk(3, own + struct.pack("<BI", 4, len(stamps)) + rows)]
        parts.append(chunk(4, own + struct.pack("<dd", stamps[0], stream.get("offset", 0))))
    return b"".join(parts)


def fit(messages):
    """A message is (seconds after START, heart rate, breathing rate), or a list of up to two intervals in seconds."""
    from fitdecode.utils import compute_crc

    def definition(local, number, *fields):
        return struct.pack("<BxBHB", 0x40 | local, 0, number, len(fields)) + bytes(np.ravel(fields).tolist())

    zero = int(START.timestamp()) - 631065600
    body = definition(0, 20, (253, 4, 0x86), (3, 1, 2), (108, 2, 0x84)) + definition(1, 78, (0, 4, 0x84))
    body += definition(2, 3, (0, 12, 7)) + struct.pack("B12s", 2, SECRET.encode())  # the user's profile
    body += b"".join(
        struct.pack("<BHH", 1, *[*(round(1000 * one) for one in message), 0xFFFF][:2])
        if isinstance(message, list)
        else struct.pack("<BIBH", 0, zero + message[0], message[1], round(100 * message[2]) or 0xFFFF)
        for message in messages
    )
    content = struct.pack("<BBHI4s", 12, 16, 2100, len(body), b".FIT") + body
    return content + struct.pack("<H", compute_crc(content))


def mat(compressed=False, **variables):
    content = io.BytesIO()
    scipy.io.savemat(content, variables, do_compression=compressed)
    return f"MATLAB 5.0 MAT-file, {SECRET}".encode().ljust(116) + content.getvalue()[116:]


def parquet(**columns):
    content = io.BytesIO()
    arrow_parquet.write_table(pa.table(columns), content)
    return content.getvalue()


def labelled(path, frame, **keys):
    """The bytes of an SPSS or Stata file, by the suffix of `path`. `keys` are pyreadstat's."""
    import pyreadstat

    (pyreadstat.write_dta if path.suffix == ".dta" else pyreadstat.write_sav)(frame, path, file_label=SECRET, **keys)
    return path.read_bytes()
