"""The truth behind the demo. It shares no code with the models that must recover it."""

from dataclasses import dataclass

import numpy as np

from bitbeat.arrays import Array

STEP = 30.0  # seconds
# Log odds of a 1, in the mean over subjects. Stress makes fast breathing last, and breathing predicts the heart but
# not the reverse.
BREATHING = {"Intercept": -1.5, "high_stress": 0.0, "lag1": 1.5, "high_stress:lag1": 1.75}
HEART = {"Intercept": -2.0, "fast_breathing.lag1": 1.5, "fast_heart.lag1": 2.0}
SUBJECT_SD = 0.5  # of each series' level and persistence, in log odds, between the subjects of a stress group
LEAD_OFF = ("s07", 100, 130)  # whose ECG is flat, from which step to which
NEVER_FAST = "s12"  # never breathes fast, in a short recording
_STRESS = {f"s{number:02}": score for number, score in enumerate((2, 8, 3, 7, 1, 9, 4, 6, 5, 8, 7, 2), 1)}
_HIGH_STRESS = [subject for subject, score in _STRESS.items() if score > 5]


@dataclass(frozen=True)
class Deviations:
    """What one subject adds to the mean log odds. A level is an intercept, and persistence a series' own lag."""

    breathing_level: float = 0.0
    breathing_persistence: float = 0.0
    heart_level: float = 0.0
    heart_persistence: float = 0.0


@dataclass(frozen=True)
class Person:
    """One simulated subject. The true 0s and 1s, and the rates per minute that show them, have shape (steps,)."""

    id: str
    stress: int
    fast_breathing: Array
    fast_heart: Array
    breathing_rate: Array
    heart_rate: Array


def cohort(seed: int) -> list[Person]:
    """Simulate the twelve subjects from `BREATHING`, `HEART` and `SUBJECT_SD`, with this random seed."""
    deviations = _deviations(np.random.default_rng([seed, 0]))
    return [
        _person(subject, deviations[subject], np.random.default_rng([seed, number]))
        for number, subject in enumerate(_STRESS, 1)
    ]


def _deviations(rng: np.random.Generator) -> dict[str, Deviations]:
    """Draw the subjects' deviations. Each group's are standardised, so the stated truth holds at every seed."""
    found = {NEVER_FAST: Deviations()}
    for group in (_HIGH_STRESS, [subject for subject in _STRESS if subject not in (*_HIGH_STRESS, NEVER_FAST)]):
        drawn = rng.normal(size=(len(group), 4))
        drawn = SUBJECT_SD * (drawn - drawn.mean(axis=0)) / drawn.std(axis=0, ddof=1)
        found |= {subject: Deviations(*own) for subject, own in zip(group, drawn.tolist(), strict=True)}
    return found


def _person(subject: str, own: Deviations, rng: np.random.Generator) -> Person:
    steps, high = 30 if subject == NEVER_FAST else 240, subject in _HIGH_STRESS
    level = BREATHING["Intercept"] + high * BREATHING["high_stress"] + own.breathing_level
    persistence = BREATHING["lag1"] + high * BREATHING["high_stress:lag1"] + own.breathing_persistence
    heart_terms = np.add(list(HEART.values()), [own.heart_level, 0, own.heart_persistence])
    breathing, heart = np.zeros((2, steps))
    for step in range(1, steps):
        breathing[step] = rng.logistic() < level + persistence * breathing[step - 1] and subject != NEVER_FAST
        heart[step] = rng.logistic() < heart_terms @ (1, breathing[step - 1], heart[step - 1])
    breathing_rate = np.where(breathing, 25, 14) + rng.uniform(-2, 2, steps)
    heart_rate = np.where(heart, 105, 74) + rng.uniform(-8, 8, steps)
    return Person(subject, _STRESS[subject], breathing, heart, breathing_rate, heart_rate)
