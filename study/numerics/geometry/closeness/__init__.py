"""What touches, crosses or lies within what, decided on the true curves."""
