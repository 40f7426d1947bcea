"""Making files as they were. It is done by new commits, so that going back can itself be undone. Internal."""
