"""Looking at recordings before a run.

`init.write_study` is `bitbeat init`, which drafts a study file for a folder. `check.check_study` is `bitbeat check`,
which shows what a study would read.
"""
