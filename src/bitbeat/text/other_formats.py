"""What to do with a file that is neither text nor of a format that is read, by the suffix of its name."""

from pathlib import PurePath

_EDF = "Export it as EDF"
_TABLE = "Save the table as CSV or Parquet"
_AGAIN = "Copy or export it again"
# By suffixes: what such a file is, and the remedy.
_FORMATS = {
    ".adicht .adidat": ("LabChart's own file", "Export it from LabChart as text, with the block header"),
    ".smr .smrx": ("a Spike2 file", f"{_EDF} or as a table"),
    ".vhdr .vmrk .eeg": ("part of a BrainVision or other EEG recording", _EDF),
    ".set .fdt": ("an EEGLAB dataset", _EDF),
    ".fif .cnt .gdf .mff": ("an EEG or MEG recording", _EDF),
    ".tdms": ("a LabVIEW file", _TABLE),
    ".tcx .gpx": ("a sports track in XML", "Export the activity's original FIT file, or CSV"),
    ".hrm": ("a file of Polar's older software", "Export the intervals or the heart rate as CSV"),
    ".avro": ("an Avro file, as Empatica's EmbracePlus writes", "Convert each signal to CSV or Parquet"),
    ".dcm .scp": ("a clinical ECG", f"{_EDF} or WFDB"),
    ".wav": ("a sound file", f"{_EDF}, or as a table with `sampling_rate`"),
    ".h5 .hdf5 .nwb": ("an HDF5 file", f"{_EDF} or as a table; OpenSignals also writes text"),
    ".pkl .pickle .joblib": ("a Python pickle, which could run code when opened", _TABLE),
    ".npy .feather .arrow": ("an array of NumPy or Arrow", _TABLE),
    ".rds .rda .rdata": ("a file of R", _TABLE),
    ".sas7bdat .xpt .por": ("a file of SAS, or SPSS's portable one", "Save the table as CSV, .sav or .dta"),
    ".numbers": ("a Numbers document", "Export it as CSV or Excel"),
    ".7z .rar .tar .tgz .bz2 .xz": ("an archive other than a zip", "Unpack it"),
    ".zip": ("a zip file", "Name the file in it, as in {subject}.zip/HR.csv; a zip within a zip must be unpacked"),
}
_BY_SUFFIX = {suffix: advice for suffixes, advice in _FORMATS.items() for suffix in suffixes.split()}
BINARY_TABLES = (".parquet", ".pq", ".sav", ".zsav", ".dta", ".mat")


def is_other_format(name: str) -> bool:
    """Whether a file's name is that of a known format that is not read."""
    return _suffix(name) in _BY_SUFFIX


def advice_on(label: str) -> str:
    """Return the message on a file of this name that cannot be read, as it is not text."""
    if is_other_format(label):
        kind, remedy = _BY_SUFFIX[_suffix(label)]
        return f"{label} is {kind}, and is not read as it is. {remedy}."
    if _suffix(label) in BINARY_TABLES:
        return f"{label} is damaged, encrypted, or of a very old version. {_AGAIN}."
    return f"{label} is not text. Export it as CSV in UTF-8, or as EDF; for WFDB, give the .hea file."


def _suffix(name: str) -> str:
    return PurePath(name.lower().removesuffix(".gz")).suffix
