"""The tables that define problems and domains, read and checked."""
