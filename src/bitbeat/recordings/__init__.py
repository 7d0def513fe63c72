"""One reader for each file format. A new format is a module here and a line in `registry`."""
