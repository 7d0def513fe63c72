"""The study file: what it may say, reading it, and finding its subjects."""
