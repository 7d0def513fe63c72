import numpy as np
import pytest
from signals.hearts import NORMAL, PULSE, VENTRICULAR, draw, rhythm

from bitbeat.signals.beat_timing import timing_corrections


@pytest.mark.parametrize(
    ("waveform", "waves", "rate", "infant", "ms"),
    [("ecg", NORMAL, 100, False, 0.3), ("ecg", NORMAL, 500, True, 0.3), ("pulse", PULSE, 25, False, 2)],
)
def test_beats_that_are_rounded_to_10_ms_get_their_times_back(waveform, waves, rate, infant, ms):
    beats = rhythm(130 if infant else 70, 400)
    signal = draw(beats, waves, rate, 400, size=0.6 if infant else 1)
    errors = beats.round(2) + timing_corrections(signal, rate, infant, waveform, beats.round(2)) - beats
    assert 1000 * np.diff(errors).std() / np.sqrt(2) < ms


def test_in_bigeminy_the_beats_that_are_on_time_have_the_usual_shape():
    normal = np.arange(1, 118, 1.6)
    signal = draw(normal, NORMAL, 250) + draw(normal + 0.55, VENTRICULAR, 250, noise=0)
    corrections = timing_corrections(signal, 250, False, "ecg", np.sort([*normal, *normal + 0.55]))
    assert np.isfinite(corrections[::2]).all()
    assert np.isnan(corrections[1::2]).all()


def test_a_hole_spoils_no_other_beat_and_a_flat_line_has_none():
    beats = rhythm(60)
    signal = draw(beats, NORMAL, 100)
    signal[5000:6000] = np.nan
    assert np.isfinite(timing_corrections(signal, 100, False, "ecg", beats[np.abs(beats - 55) > 5.5])).all()
    assert np.isnan(timing_corrections(np.zeros(12_000), 100, False, "ecg", beats)).all()
    assert len(timing_corrections(signal, 100, False, "ecg", beats[:0])) == 0
