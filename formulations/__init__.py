"""The tractor problem as a direct NLP: the solver plugins `casadi`, `pyomo` and `cyipopt`.

The public modules are `gtopt_formulations.casadi` and `gtopt_formulations.pyomo`. They share
`transcription` (variables, scales and bounds), `starts` and `driver` (the search for a stage count).
"""
