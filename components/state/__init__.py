"""What the link holds: the scenario, options, baselines, ranges and the goal."""
