"""Writing simulated files as devices do."""

import io
import json

import numpy as np
import openpyxl
import wfdb

from bitbeat.demo.waveforms import belt, ecg


def heart(per_minute, rate=250, seconds=60):
    """An ECG whose rate changes every `seconds`."""
    return ecg(np.array(per_minute, float), seconds, rate, np.random.default_rng(1))


def chest(per_minute, rate=10, seconds=60):
    return belt(np.array(per_minute, float), seconds, rate, np.random.default_rng(1))


def record(folder, name, start=None, rate=1, fmt="16", gain=100, **channels):
    count = len(channels)
    wfdb.wrsamp(
        *(name, rate, ["mV"] * count, list(channels), np.array(list(channels.values()), float).T),
        fmt=[fmt] * count,
        adc_gain=[gain] * count,
        baseline=[0] * count,
        base_datetime=start,
        write_dir=str(folder),
    )


def annotations(folder, name, marks, rate=100, ending="atr"):
    """`marks` are (seconds, symbol) or (seconds, symbol, note)."""
    times, symbols, notes = zip(*((*mark, "")[:3] for mark in marks), strict=True)
    samples = np.round(np.array(times) * rate).astype(int)
    wfdb.wrann(name, ending, samples, list(symbols), aux_note=list(notes), fs=rate, write_dir=str(folder))


def edf(signals, onsets=None, notes=(), bdf=False, patient="X", start="31.03.2410.00.00", count=None, ranges=None):
    """By the standard, and not by edfio. A signal is whole numbers, with a row for each data record of a second.

    With `onsets` the file is EDF+D. `notes` are (onset, duration, text).
    """
    width, kind = (3, "BDF") if bdf else (2, "EDF")
    records = len(next(iter(signals.values()))) if signals else 1
    fields = {name: [b"".join(int(v).to_bytes(width, "little", signed=True) for v in row) for row in rows]
              for name, rows in signals.items()}  # fmt: skip
    if plus := onsets is not None or notes:
        lists = [f"+{onset}\x14\x14\0" for onset in (range(records) if onsets is None else onsets)]
        lists[0] += "".join(f"+{onset}\x15{length}\x14{text}\x14\0" for onset, length, text in notes)
        fields[f"{kind} Annotations"] = [text.encode("latin-1").ljust(300, b"\0") for text in lists]
    reserved = f"{kind}+{'C' if onsets is None else 'D'}" if plus else ""
    top = [(patient, 80), ("", 80), (start, 16), (256 * (len(fields) + 1), 8), (reserved, 44)]
    top += [(records if count is None else count, 8), (int(bool(signals)), 8), (len(fields), 4)]
    limits = [(ranges or {}).get(name, (-3000, 3000)) for name in fields]
    own = [
        [(name, 16) for name in fields],
        [("", 88)] * len(fields),
        *([(one[side], 8) for one in limits] for side in (0, 1)),
    ]
    own += [[(cell, size)] * len(fields) for cell, size in ((-30000, 8), (30000, 8), ("", 80))]
    own += [[(len(rows[0]) // width, 8) for rows in fields.values()], [("", 32)] * len(fields)]
    header = "".join(str(cell).ljust(size) for part in (top, *own) for cell, size in part).encode("latin-1")
    body = b"".join(rows[index] for index in range(records) for rows in fields.values())
    return (b"\xffBIOSEMI" if bdf else b"0       ") + header + body


def opensignals(counter, values, rate=10):
    device = {"sensor": ["ECG"], "label": ["A2"], "column": ["nSeq", "I1", "A2"], "sampling rate": rate}
    header = json.dumps({"20:16": device | {"date": "2024-3-1", "time": "7:3:4.5"}})
    body = "".join(f"{number}\t0\t{value}\t\n" for number, value in zip(counter, values, strict=True))
    return f"# OpenSignals Text File Format\n# {header}\n# EndOfHeader\n{body}"


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def source(path, **keys):
    return {"sources": {"m": {"path": path, **keys}}}


def variable(column="v", **keys):
    return {"variables": {"v": {"from": f"m.{column}".rstrip("."), **keys}}}
