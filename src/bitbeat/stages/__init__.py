"""One thin module for each rule. Its `run(job, store, shelf)` reads, calls and writes."""
