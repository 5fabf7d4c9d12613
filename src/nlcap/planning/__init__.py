"""From the best measurements on a state to a plan for the laboratory."""
