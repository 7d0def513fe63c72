"""Download records 210 and 217 of the MIT-BIH Arrhythmia Database 1.0.0 from PhysioNet."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from fetching import fetch_records

URL = "https://physionet.org/files/mitdb/1.0.0"
RECORDS = ("210", "217")
CHECKS = {
    "hea": lambda content: b".dat" in content[:200],
    "dat": lambda content: len(content) == 1_950_000,  # 650,000 pairs of 12-bit samples
    "atr": lambda content: content.endswith(b"\0\0"),
}

if __name__ == "__main__":
    fetch_records(__doc__, Path(__file__).parent / "data", URL, RECORDS, CHECKS)
