"""Dynamic programming: `full` is the paper's three-state recursion, `reduced` the one-state one."""
