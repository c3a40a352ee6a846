"""Running a model: solvers, batching, member status. Nothing here knows of units or files."""
