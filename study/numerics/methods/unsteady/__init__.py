"""Problems in time and problems of eigenvalues, solved and measured by any method that takes
them."""
