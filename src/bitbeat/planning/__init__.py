"""`bitbeat plan`: precision, power and sample size before any data exist.

| Entry point              | Takes                 | Gives                                         |
|--------------------------|-----------------------|-----------------------------------------------|
| `settings.parse_request` | The command's options | A `PlanRequest`                               |
| `answer.answer`          | A `PlanRequest`       | A `PlanAnswer`, with every number of the plan |
| `text.plan_text`         | A `PlanAnswer`        | The text that the command prints              |

A `scenario.Scenario` is the guessed model. `formula` gives the precision and the power of findings from large-sample
fits (`limits`). `simulation` checks them by drawing and fitting studies (`refits`) and testing them as a run's findings
do (`p_values`). `existence` gives the exact chance of a fit with no estimate. `targets` finds the size that reaches a
power or a half-width.
"""
