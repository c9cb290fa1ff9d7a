"""What can be done with a plan: run it here or on a cluster, or emit it as code."""
