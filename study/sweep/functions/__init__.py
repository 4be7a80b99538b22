"""`[task.NAME]`: a user's own function, called once in each cell."""
