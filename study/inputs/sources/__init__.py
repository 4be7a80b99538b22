"""All that defines a study, as a store keeps it: a sweep file with every file that it names."""
