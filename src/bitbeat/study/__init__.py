"""The study file: what it may say, reading it, and finding its subjects.

`loading.load_project` reads and validates a file into a `spec.Study`, without loading a numerical library.
`subjects.find_cohort` then finds the subjects and their files. `resolved.resolved` writes out the defaults, and
`schema.study_schema` gives the JSON schema.
"""
