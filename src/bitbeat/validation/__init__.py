"""The papers' simulations, run again with bitbeat's own models, and bitbeat's targets.

| Entry point           | Does                                                             |
|-----------------------|------------------------------------------------------------------|
| `plan.ValidationPlan` | Names the files and commands of the workflow's two rules         |
| `parts.run_part`      | Runs one of `registry.PARTS`, and returns exhibits and targets   |
| `page.render`         | Makes the page from a `summary.ValidationSummary` of all parts   |
| `numbers.numbers_csv` | Makes results.csv from the same summary                          |

The rules call these through `__main__`. `exhibits` defines what a part returns, and `verdicts` judges it. Each paper
has a module or package of parts: `gao`, `serial`, `tagore`, `kharin` and `fried`. `findings` measures the rates of
false and true findings, and `targets` has bitbeat's other targets.
"""
