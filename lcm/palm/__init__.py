"""`lcm import`: a PALM set-up as a case."""
