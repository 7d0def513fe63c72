"""The strptime patterns of `time_format`: those that cannot be meant, and the shorter forms that cells may take."""

import re

_DIRECTIVE = r"%[^%]"


def pattern_problem(pattern: str) -> str:
    """Return why a pattern cannot be what was meant, with the remedy. Empty if it can."""
    written = re.findall(_DIRECTIVE, pattern.replace("%%", ""))
    used = {directive[1] for directive in written}
    has_month, has_hour, has_year = (bool(used & set(letters)) for letters in ("mbBj", "HI", "YyG"))
    if "M" in used and (written.count("%M") > 1 or re.search(r"%[dYy][-/.]%M|%M[-/.]%[dYy]", pattern)):
        return "%M is the minute. Write %m for the month."
    if re.search(r"%[HI]:%m|%m:%S", pattern) or written.count("%m") > 1:
        return "%m is the month. Write %M for the minute."
    if "p" in used and "I" not in used:
        return "AM and PM count only with the hour written %I. Use that in place of %H."
    if "I" in used and "p" not in used:
        return "%I is the hour of a 12-hour clock, and needs %p for AM and PM. Add it, or write %H."
    if len(used) < len(written):
        return f"{max(written, key=written.count)} stands twice. Remove or correct one."
    if has_year and "d" in used and not has_month:
        return "it has a day and a year, but no month. Write %m for the month."
    if has_year and has_hour and not used & set("djaAuw"):
        return "it has a year and an hour, but no day. Write %d for the day."
    if "M" in used and not has_hour and (has_year or has_month):
        return "it has a date and a minute, but no hour. Write %m for the month, or add %H."
    if has_hour and "S" in used and "M" not in used:
        return "it has an hour and a second, but no minute. Write %M for the minute."
    return ""


def shorter_patterns(pattern: str) -> list[str]:
    """Return a pattern without its fraction, its seconds, and its time of day: programs leave out those that are 0."""
    no_fraction = re.sub(r"[.,]%f", "", pattern)
    no_seconds = re.sub(r"(?<=%M)[:.]%S", "", no_fraction)
    no_time = re.sub(r"(?<=%[dmYybB])[ T,]+%[HI][:.]%M( ?%p)?$", "", no_seconds)
    return [one for one in dict.fromkeys([no_fraction, no_seconds, no_time]) if one != pattern]
