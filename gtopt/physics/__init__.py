"""The model, in SI units. Nothing here knows of solvers, files or terminals.

Reading order: `arc` (one pass), `orbit` (the asteroid), `problem`, `stage`, `schedule`, `replay`;
then `frontier`, `price` and `limit`, which give the lower bound.
"""
