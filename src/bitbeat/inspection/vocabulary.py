"""The usual names of channels, kinds of file, conditions and groups, from which `bitbeat init` guesses.

Each is a regular expression for a whole name, once that is folded to lower case.
"""

import re

from bitbeat.formulas import check_name
from bitbeat.text.names import fold

# Waveforms, with the most trustworthy first.
BREATHING = (r".*(resp|rsp|breath)(?!.*rate).*", r".*(chest|thor|belt).*|pzt|rip", r".*(abd|flow).*")
CARDIAC = (
    r"mlii|(ecg |lead )?ii",
    r".*(ecg|ekg).*",
    r"(lead )?(ml)?i{1,3}|v\d?|mcl\d?|av[rlf]",
    r".*(pleth|ppg|bvp|cardiac|pulse).*",
    r"abp|art",
)
# Rates that a device has worked out already. A unit may follow.
BREATHING_RATE = r"(.*[\W_])?(resp\w*|rsp|breath\w*|rr|br|brpm)([\W_].*)?"
HEART_RATE = r"(.*[\W_])?(hr|heart[\W_]?rate|pulse\w*|bpm|pr)([\W_].*)?"
SATURATION = r".*(spo2|sao2|oxygen|saturation).*"
# Channels that say nothing of breathing or the heart.
MOTION = r"(.*[\W_])?(acc|accel\w*|gyr\w*|mag|magnet\w*)([\W_].*|[xyz\d])?|[ag][xyz]"
HOUSEKEEPING = r"(crc|checksum|battery|counter|nseq|packet).*"
# A name that does not say what the channel is.
NAMELESS = (
    r"(column|ch|chan|channel|a|ai|samples?|values?|signal|data|raw|amplitude|voltage|[muμ]?v)[\W_]?\d*([\W_].*)?"
)

SENSOR = r"e[cekm]g|re?sp\w*|breath\w*|belt|chest|abd\w*|thor\w*|hrv?|spo2|ppg|bvp|pulse|rr|ibi|eda|gsr|temp|acc|gyro?"
# Conditions that one person goes through: those that others are compared with, and the others.
BASELINE = (
    r"(rest|relax|base|recover|break|pause|fixation|neutral|calm|placebo|sham|before|supine|consent|question|instruct).*"
    r"|pre|off|none|control"
)
ACTIVE = r"(stress|task|exercise|stroop|tsst|walk|run|stand|sit|tilt|sleep|wake|meditat|drug|after|follow).*|post|on"
# Groups of different people, whose numbers may each start from 1.
GROUP = r"(control|ctrl|patient|case|healthy|group|site|cohort|male|female|young|old|elderly|normal).*|hc|pat|[mf]"
# Columns of a subject table that identify nobody, and those among them that a study is likely to be about.
TRAIT = r"age|sex|gender|bmi"
ARM = r"group|arm|condition|treatment|diagnosis"


def is_named(name: str, *patterns: str) -> bool:
    """Whether a name, whatever its case, matches one of the patterns."""
    return any(re.fullmatch(pattern, fold(name)) for pattern in patterns)


def variable_name(text: str) -> str:
    """Turn a channel's name or a label into a valid name for a variable."""
    name = re.sub(r"[^0-9A-Za-z]+", "_", text).strip("_")[:60]
    try:
        return check_name(name)
    except ValueError:
        return f"is_{name}".rstrip("_") + "_set"
