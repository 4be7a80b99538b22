"""What a store's results say: which δ, and how Λ grows."""
