"""What can be wrong with data, and how that is said: faults, rules, errors, messages and limits."""
