"""Templates of a lead's own QRS complexes, and the evidence for such a complex at each moment of a noisy stretch."""

from dataclasses import dataclass

import numpy as np

from bitbeat.arrays import Array
from bitbeat.signals.quality import without_gaps
from bitbeat.signals.resampling import Resampler

WORKING_RATE = 120.0  # Hz: a match is narrow, so it needs finer samples than a peak of power does
# Hz. Electrode motion fills the lowest band and muscle the highest, so each is weighed against its own noise.
_BANDS = ((4.0, 12.0), (12.0, 22.0), (22.0, 40.0))
_QRS, _CUT = 0.08, 0.3  # seconds on either side of a beat that are matched; and that are cut out, for the filters
_SAME_SHAPE = 0.9  # the cosine between two beats of one template
_MOST_TEMPLATES, _FEWEST_BEATS = 4, 3  # shapes in one lead; beats that show a shape to be more than chance
_MISMATCH = 0.05  # the share of a template's energy by which a clean beat differs from it
_INDEPENDENT = 0.6  # of the values that a band could hold in the time of a QRS, since noise comes in lumps


@dataclass(frozen=True)
class Template:
    """The mean QRS complex of the beats of one shape."""

    bands: Array  # shape (bands, working samples)
    share: float  # of the beats


def learn_templates(samples: Array, places: Array, resampler: Resampler) -> list[Template]:
    """Return the templates of the beats at `places`, in samples, with the commonest shape first."""
    if not len(places):
        return []
    reach = resampler.down * round(_CUT * resampler.per_second / resampler.down)
    cuts = samples.take(np.rint(places).astype(np.intp)[:, None] + np.arange(-reach, reach), mode="clip")
    cuts = without_gaps(cuts.ravel()).reshape(cuts.shape)
    # With their ends at 0, the cuts join without a step, and are filtered as one signal.
    cuts = cuts - np.linspace(cuts[:, 0], cuts[:, -1], 2 * reach, axis=1)
    bands = _in_bands(cuts.ravel(), resampler).reshape(len(_BANDS), len(places), -1)
    middle, half = bands.shape[2] // 2, round(_QRS * resampler.rate)
    beats = bands[:, :, middle - half : middle + half + 1].transpose(1, 0, 2)
    shapes = beats.reshape(len(beats), -1)
    shapes = shapes / np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), np.finfo(float).tiny)
    alike = shapes @ shapes.T > _SAME_SHAPE
    templates: list[Template] = []
    while len(templates) < _MOST_TEMPLATES:
        members = alike[alike.sum(axis=1).argmax()].copy()
        if members.sum() < _FEWEST_BEATS:
            break
        templates.append(Template(beats[members].mean(axis=0), float(members.mean())))
        alike[members] = alike[:, members] = False
    return templates


def match_templates(samples: Array, templates: list[Template], resampler: Resampler) -> Array:
    """Return the log likelihood ratio of a beat against none at each working sample, by the best template.

    This is a matched filter for noise of unknown strength. In each band, the ratio compares the energy around a moment
    with the energy that is left once the template is taken away. The template keeps its size, so an artefact of
    the right shape and the wrong size gains little. Within a burst of noise the ratio is near 0, which says nothing.
    """
    bands = _in_bands(samples, resampler)
    window = np.ones(templates[0].bands.shape[1])
    energies = [np.correlate(band * band, window, "same") for band in bands]
    ratios = np.zeros((len(templates), bands.shape[1]))
    for ratio, template in zip(ratios, templates, strict=True):
        ratio += np.log(template.share)
        for (low, high), band, energy, wave in zip(_BANDS, bands, energies, template.bands, strict=True):
            own = wave @ wave
            whole = energy + _MISMATCH * own + np.finfo(float).tiny
            left = whole - 2 * np.correlate(band, wave, "same") + own
            ratio += _INDEPENDENT * (high - low) * 2 * _QRS * np.log(whole / left)
    return ratios.max(axis=0)


def _in_bands(samples: Array, resampler: Resampler) -> Array:
    working = resampler.resample(samples)
    return np.array([resampler.band(working, edges) for edges in _BANDS])
