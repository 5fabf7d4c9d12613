"""The stages that the layouts share, from a grid to the one table that is meant.

A layout gathers `rows` into a draft and gives its columns roles. `tabulation` or `without_outcomes`
makes that a table. Of all such tables `choice` takes one, for `merging` and `review` to finish.
"""
