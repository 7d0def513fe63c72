"""Which reader opens which format."""

from bitbeat.recordings.delimited import DelimitedReader
from bitbeat.recordings.recording import Reader
from bitbeat.recordings.wfdb_record import WfdbReader

# By `Source.format`.
READERS: dict[str, type[Reader]] = {"delimited": DelimitedReader, "wfdb": WfdbReader}
