"""The HTML pages, made from result rows. Nothing here computes a statistic or knows a model family.

The entry points are `subject_page`, `cohort_page` and `dictionary_page` in `pages`, which take the rows as a
`results.Results`. A page has a `Chapter` for each analysis, worded by `findings` and drawn by `figures`, and ends with
`methods`. `numbers` and `words` format values, here and in the commands.
"""
