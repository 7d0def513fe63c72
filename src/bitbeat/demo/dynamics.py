"""The truth behind the demo. It shares no code with the models that must recover it."""

from dataclasses import dataclass

import numpy as np

from bitbeat.arrays import Array

STEP = 30.0  # seconds
# Log odds of a 1. Stress makes fast breathing last, and breathing predicts the heart but not the reverse.
BREATHING = {"Intercept": -1.5, "high_stress": 0.0, "lag1": 1.5, "high_stress:lag1": 1.5}
HEART = {"Intercept": -2.0, "fast_breathing.lag1": 1.5, "fast_heart.lag1": 2.0}
LEAD_OFF = ("s07", 100, 130)  # whose ECG is flat, from which step to which
NEVER_FAST = "s12"  # never breathes fast, in a short recording
_STRESS = (2, 8, 3, 7, 1, 9, 4, 6, 5, 8, 7, 2)


@dataclass(frozen=True)
class Person:
    """One simulated subject: a stress score, and the true 0 or 1 of each series, shape (steps,)."""

    id: str
    stress: int
    fast_breathing: Array
    fast_heart: Array


def cohort(seed: int) -> list[Person]:
    """Simulate the twelve subjects' binary series from `BREATHING` and `HEART`, with this random seed."""
    people = []
    for number, stress in enumerate(_STRESS, 1):
        subject, rng = f"s{number:02}", np.random.default_rng([seed, number])
        breathing, heart = np.zeros((2, 30 if subject == NEVER_FAST else 240))
        high = stress > 5
        base = BREATHING["Intercept"] + high * BREATHING["high_stress"]
        persistence = BREATHING["lag1"] + high * BREATHING["high_stress:lag1"]
        for step in range(1, len(heart)):
            past = 1, breathing[step - 1], heart[step - 1]
            breathing[step] = rng.logistic() < base + persistence * past[1] and subject != NEVER_FAST
            heart[step] = rng.logistic() < np.dot(list(HEART.values()), past)
        people.append(Person(subject, stress, breathing, heart))
    return people
