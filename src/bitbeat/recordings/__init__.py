"""One reader for each file format. A new format is a module here and a line in `registry`.

`registry.reader_for` chooses a file's `Reader`. Opened with a `ReadRequest`, the reader gives a subject's
`Recording`, and the recording gives each `Channel` or an `EventList`. These classes are in `recording`.
"""
