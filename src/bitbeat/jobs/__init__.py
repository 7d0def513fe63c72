"""From a study to the workflow's jobs. The Snakefile and the command line both start here."""
