"""File → Scenario: reading and checking all that a user gives us."""
