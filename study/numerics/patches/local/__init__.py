"""One patch at a time: its space, its operator, its loads, and the penalty on its joints."""
