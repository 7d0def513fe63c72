"""The registry of file formats."""

from pathlib import Path

from bitbeat.recordings.bids import BidsReader
from bitbeat.recordings.biopac import BiopacReader
from bitbeat.recordings.edf import EdfReader
from bitbeat.recordings.empatica import EmpaticaReader
from bitbeat.recordings.garmin import FitReader
from bitbeat.recordings.labchart import LabChartReader
from bitbeat.recordings.matlab import MatlabReader
from bitbeat.recordings.opensignals import OpenSignalsReader
from bitbeat.recordings.recording import Reader
from bitbeat.recordings.tables import TableReader
from bitbeat.recordings.unread import UnreadReader
from bitbeat.recordings.wfdb_annotations import AnnotationReader
from bitbeat.recordings.wfdb_record import WfdbReader
from bitbeat.recordings.wfdb_zipped import ZippedAnnotationReader, ZippedWfdbReader
from bitbeat.recordings.xdf import XdfReader
from bitbeat.study.sources import Source

# The first that recognises a file reads it, and the last takes any.
READERS: tuple[type[Reader], ...] = (
    EdfReader,
    ZippedWfdbReader,
    WfdbReader,
    BiopacReader,
    XdfReader,
    FitReader,
    MatlabReader,
    LabChartReader,
    ZippedAnnotationReader,
    AnnotationReader,
    BidsReader,
    OpenSignalsReader,
    EmpaticaReader,
    UnreadReader,
    TableReader,
)


def reader_for(path: Path, source: Source) -> type[Reader]:
    """Return the class that reads the file at `path`, by its name, its first bytes and the keys of its `source`."""
    return next(reader for reader in READERS if reader.recognises(path, source))
