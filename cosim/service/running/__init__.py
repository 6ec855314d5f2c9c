"""The processes that read and run what was submitted, here or on a Dask worker.

The server holds `runners`, and speaks `messages` with each. In a runner, `main` hands an order
to `vetting` or `performing`, or to the `relay`, whose `outpost` holds a runner on a worker.
"""
