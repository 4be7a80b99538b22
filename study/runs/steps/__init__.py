"""A sweep file as one step of a run, whether it comes from a user, a store or a submission."""
