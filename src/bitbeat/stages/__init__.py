"""One thin module for each rule. Its `run(job, store, output)` reads, calls and writes."""
