"""The processes that read and run what was submitted, here or on a Dask worker.

The server holds `runners`, and speaks `messages` with each that has a `live` run. In a runner,
`main` hands an order to `vetting` or `performing`, or else to the `relay`, whose `outpost` holds
a runner on a worker.
"""
