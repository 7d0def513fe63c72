"""How often a finding is `supported` when nothing is there, and when something is.

`terms` and `links` hold the scenarios, each of which is a part of the validation. They draw their data with
`simulation`, and `scenario` analyses those data and counts the findings.
"""
