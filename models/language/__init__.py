"""Programs of guarded commands: their front ends, their explorer, and their expressions on packed states."""
