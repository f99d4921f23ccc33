"""The YAML file and the options that it shares with requests."""
