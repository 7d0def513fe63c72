"""Download the apnoea labels and beat times of the Apnea-ECG Database 1.0.0 from PhysioNet."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from fetching import fetch_records

URL = "https://physionet.org/files/apnea-ecg/1.0.0"
# The learning set: apnoea, borderline and control nights.
NIGHTS = [f"{kind}{number:02}" for kind, count in {"a": 20, "b": 5, "c": 10}.items() for number in range(1, count + 1)]
CHECKS = {
    "hea": lambda content: b".dat" in content[:200],
    "apn": lambda content: content.endswith(b"\0\0"),
    "qrs": lambda content: content.endswith(b"\0\0"),
}

if __name__ == "__main__":
    fetch_records(__doc__, Path(__file__).parent / "data", URL, NIGHTS, CHECKS)
