import numpy as np
import pandas as pd

from bitbeat.stages.csv_files import csv_bytes


def test_text_cannot_run_as_a_formula_and_missing_is_empty():
    frame = pd.DataFrame(
        {"text": ["=1+1", " @x", "-a.csv", "-5", "NA"], "x": [np.nan, -0.0, 1 / 3, -2, 1e-30], "ok": True}
    )
    assert csv_bytes(frame, 12).decode().splitlines() == [
        "text,x,ok",
        "'=1+1,,true",
        "' @x,0,true",
        "'-a.csv,0.333333333333,true",
        "-5,-2,true",
        "NA,1e-30,true",
    ]
