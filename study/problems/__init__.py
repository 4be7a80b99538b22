"""Problems and domains as data: the built-in ones and a user's have one form."""
