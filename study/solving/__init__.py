"""One answer, with no store: solve, tune, and what to say of a poor result."""
