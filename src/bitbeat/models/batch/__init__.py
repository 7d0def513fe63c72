"""Many replicates of one design, fitted at once. A leading axis counts the replicates."""
