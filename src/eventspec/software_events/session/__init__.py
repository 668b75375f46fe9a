"""A whole session of software events as one model, with its files and its checks."""
