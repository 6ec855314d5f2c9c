"""`cosim serve`, and its client.

`web` answers HTTP, and `page` is what a browser gets. The `dispatcher` takes runs from the
`ledger` and hands them to processes in `running`, which alone read a scenario or load a model.
Viewers are served from a run's files, so nothing that they do can reach the run.
"""
