"""Plain functions of a scenario, with a package for each subject."""
