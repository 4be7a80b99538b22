"""What a study says of its outputs: their ranges, responses and sensitivities."""
