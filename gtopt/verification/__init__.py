"""Evidence that does not pass through the model: a result against the equations of motion.

`passes` and `heliocentric` integrate Newton's law and use none of the model's closed forms.
"""
