"""The best design, or the parameters that fit measurements, by a search through true solves."""
