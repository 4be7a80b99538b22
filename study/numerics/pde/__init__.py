"""The problem as every method sees it, and what can be known of it before it is solved."""
