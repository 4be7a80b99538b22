"""From a definition and its parameters' values to the equation and region that are solved."""
