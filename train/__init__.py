"""Training, experiments, reports and the command line."""
