"""What a study found: a verdict on each question, from the fit that can answer it and the checks that it must pass.

| Entry point           | Gives                                                                    |
|-----------------------|--------------------------------------------------------------------------|
| `terms.term_findings` | The findings on covariates, on persistence and on its modifiers          |
| `episodes.episode_rows` | Each condition's share, onset and length of episodes, and their findings |
| `links.link_findings` | The findings on links and associations between series                    |
| `placebos.placebos`   | The same tests on traits dealt by lot, and on series of other subjects   |
| `sensitivity`         | All findings again, for a variant of the series                          |

docs/findings.md states the rules. Every check and placebo is a score test (`score_test`) on a copy of the steps
(`steps`). Nothing here words a finding, or imports a family.
"""
