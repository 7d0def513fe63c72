"""Looking at recordings before a run: `bitbeat init` and `bitbeat check`."""
