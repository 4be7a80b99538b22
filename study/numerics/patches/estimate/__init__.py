"""How far off a solution on patches is: the indicators of its error, and their total."""
