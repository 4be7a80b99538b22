"""What touches, crosses or lies within what, decided on the true curves, and the graph that
curves make where they meet."""
