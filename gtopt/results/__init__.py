"""Schedule → replay → Result: running solvers, judging what they return, and comparing them."""
