"""All statistics: arrays in, result objects out. Nothing here reads a file or the study."""
